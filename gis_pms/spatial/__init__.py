"""What the geometry tells: true measures, uses, runways, keels, groups and the taxi network."""
