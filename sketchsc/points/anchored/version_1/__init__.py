"""Clustering the anchored sketches of format version 1, which hold edges but no cores."""
