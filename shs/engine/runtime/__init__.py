"""What every kernel shares. These are ordinary Python functions that `shs.engine.compiler` can translate."""
