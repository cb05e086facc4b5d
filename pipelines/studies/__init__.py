"""Pipelines: studies of several steps, declared in YAML, that end in one report."""
