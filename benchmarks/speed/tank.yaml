description: A pumped tank whose outlet is redrawn at random.
horizon: 50
parameters: {low: 1, high: 2, pump: 1.5}
inputs:
  d: {jumps: {dist: uniform, low: 0.2, high: 0.8}, every: {dist: exponential, mean: 1}}
states: {h: 1.5}
flow: {h: pump * running - d * sqrt(h)}
initial: on
modes:
  on: {define: {running: 1}}
  off: {define: {running: 0}}
events:
  stops: {from: on, when: h >= high, to: off}
  starts: {from: off, when: h <= low, to: on}
metrics:
  cost: mean((h - 1.5)^2)
