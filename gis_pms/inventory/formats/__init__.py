"""From a file of shapes, in any format, to one layer with a known CRS."""
