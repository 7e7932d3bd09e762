"""From an inspector's files to scored sample units."""
