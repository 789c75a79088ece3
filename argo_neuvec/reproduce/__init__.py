"""The two studies of the NeuVec paper, with their tables and figures."""
