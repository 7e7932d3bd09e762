"""A store as the steps see it: its inventory, its model, its airports, and saving results."""
