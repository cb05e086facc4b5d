"""What the kernels of all networks share. Each runs one path at a time."""
