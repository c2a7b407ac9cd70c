"""Comparisons and figures: results first, and plots drawn from results."""
