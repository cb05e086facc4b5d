"""Experiments: configs in; run folders, plots and MLflow runs out."""
