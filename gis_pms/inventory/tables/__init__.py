"""From a table file to rows of text, and from those rows to facilities."""
