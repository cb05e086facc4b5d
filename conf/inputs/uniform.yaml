# The inflow is redrawn between 0 and 2, after exponential times. Its mean is 1.
alpha:
  jumps: {dist: uniform, low: 0, high: 2}
  every: {dist: exponential, mean: 1}
