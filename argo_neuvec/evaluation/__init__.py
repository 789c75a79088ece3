"""How well a model predicts floats that it has never seen."""
