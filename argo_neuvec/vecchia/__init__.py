"""Vecchia Gaussian processes in torch. Nothing here knows of the ocean."""
