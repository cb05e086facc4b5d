"""What every kernel shares. These are ordinary Python functions that numba can also compile."""
