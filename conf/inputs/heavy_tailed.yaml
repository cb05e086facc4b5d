# Pareto rates that last for Pareto times, whose variance is infinite. The mean inflow is 0.9.
alpha:
  jumps: {dist: pareto, shape: 2.5, scale: 0.54}
  every: {dist: pareto, shape: 1.5, scale: 0.35}
