"""Each step's summary type, beside the code that puts it into words."""
