"""The default sampler, whose edges are a core plus one point."""
