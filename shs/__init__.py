"""Sensitivity analysis and optimization of stochastic hybrid systems."""
