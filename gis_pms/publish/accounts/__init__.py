"""Each step's results put into words, JSON and tables."""
