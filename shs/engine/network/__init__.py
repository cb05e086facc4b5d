"""The pass for large models whose states are polynomials between events. An event costs what it touches."""
