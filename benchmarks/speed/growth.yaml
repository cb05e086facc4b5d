description: Noisy logistic growth. At this step, both sides of the benchmark have a bias of about a thousandth.
horizon: 5
parameters: {rate: 1, volatility: 0.4}
inputs:
  w: {noise: white, step: 0.01}
states: {x: 0.2}
flow: {x: rate * x * (1 - x) + volatility * x * w}
metrics: {end: final(x), square: final(x^2)}
