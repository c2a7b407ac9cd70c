"""The paper's experiments on subspace clustering, one figure a module."""
