"""Choosing the work: the network optimisation, its baselines, and their simulation."""
