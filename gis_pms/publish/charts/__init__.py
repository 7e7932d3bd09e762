"""Charts, as SVG for a page or PNG for a file."""
