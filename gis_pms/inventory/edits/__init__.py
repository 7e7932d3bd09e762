"""What the user has changed in the store since a step last read it."""
