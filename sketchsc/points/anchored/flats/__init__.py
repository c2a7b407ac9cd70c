"""Cores that are flats, for points that plainly lie on a union of them."""
