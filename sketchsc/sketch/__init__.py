"""Points to a sketch: the samplers, their kernels, the HDF5 store and the block runner."""
