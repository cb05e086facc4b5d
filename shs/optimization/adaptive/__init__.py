"""The default optimizer. `method` runs its stages in order."""
