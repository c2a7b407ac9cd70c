"""The paper's sampler, whose tuples are drawn uniformly."""
