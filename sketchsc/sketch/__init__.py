"""The container of a sketch: its file, its journal, and the running of its blocks."""
