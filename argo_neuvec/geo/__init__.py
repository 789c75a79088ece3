"""Regions, distances, coasts, the sea floor and the calendar."""
