"""From a history of surveys and work to a fitted model."""
