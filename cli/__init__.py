"""The `shs` command."""
