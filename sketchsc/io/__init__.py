"""Files to row sources, tracks and hypergraphs; labels to files."""
