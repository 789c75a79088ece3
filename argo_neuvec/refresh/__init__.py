"""Keeping a workspace up to date with nobody watching."""
