"""Each step as one function: read the store, call a model, write the store."""
