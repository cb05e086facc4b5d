# Bursts: the inflow alternates between 0 and 2, after exponential times. Its mean is 0.8.
alpha:
  levels: [0, 2]
  durations:
    - {dist: exponential, mean: 1.5}
    - {dist: exponential, mean: 1}
