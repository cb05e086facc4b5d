"""Carrying out plans: run folders, single runs, sweeps, resuming and reproducing."""
