"""From a source layer to typed and identified facilities."""
