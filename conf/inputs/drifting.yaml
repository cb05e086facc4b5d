# The inflow is redrawn between 0 and 1.4, and climbs until the next draw. Its mean is about 1.
alpha:
  jumps: {dist: uniform, low: 0, high: 1.4}
  every: {dist: exponential, mean: 1}
  drift: 0.3
