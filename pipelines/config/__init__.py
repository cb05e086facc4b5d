"""From Hydra overrides to a checked plan for one run."""
