"""Observations: where they come from, which are good, and how they are kept. No torch."""
