"""Measurements of speed and memory. No test depends on them."""
