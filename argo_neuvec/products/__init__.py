"""What is made with a model: predictions, grids, cubes and derived quantities."""
