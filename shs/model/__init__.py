"""Reading and checking model files."""
