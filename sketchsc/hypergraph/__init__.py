"""A sketch or a hypergraph to labels."""
