"""Hydra config groups and built-in models."""
