"""Panel views over the mapping package, with no numerics of their own."""
