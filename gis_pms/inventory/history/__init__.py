"""From tables of surveys and work to rows of the store."""
