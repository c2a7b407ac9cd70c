"""Points to labels: draw a subsample, learn from it, give every row its edges, and cluster."""
