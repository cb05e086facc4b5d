"""From a checked model to a compiled kernel."""
