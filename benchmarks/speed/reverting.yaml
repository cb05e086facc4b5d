description: A price that reverts to 1, with noise in proportion to it. Its moments are known, and so is each scheme's bias.
horizon: 2
parameters: {pull: 1, volatility: 0.4}
inputs:
  w: {noise: white, step: 0.01}
states: {x: 0.2}
flow: {x: pull * (1 - x) + volatility * x * w}
metrics: {end: final(x), square: final(x^2)}
