# A model for shs. `shs describe model=THIS_FILE` checks it and shows the equations that follow from it.
description: A stock that is refilled whenever it falls to a reorder level.
horizon: 500 # each path covers the times from 0 to here

# Gradients are taken with respect to the parameters, and `shs optimize` moves them within their bounds.
parameters:
  reorder_level: {value: 2, bounds: [0, 15]}

# Constants get no gradient. Change one for a run with constants.shortage_price=30.
constants:
  batch: 10
  shortage_price: 20

inputs:
  # A signal is a function of time. This one takes a new random value after each random interval.
  demand: {jumps: {dist: uniform, low: 0, high: 2}, every: {dist: exponential, mean: 1}}
  # A sequence gives a fresh value at each use, in an `after`, a `reset` or an initial value.
  lead_time: {dist: gamma, shape: 4, scale: 0.75}

# Each state with its initial value, and its time derivative.
states: {stock: batch}
flow: {stock: -demand}

# A mode can have flows of its own, as in `waiting: {flow: {stock: -demand / 2}}`.
initial: stocked
modes:
  stocked: {}
  waiting: {}

# An event fires `when` a condition holds, `after` a delay, or at random with a hazard `rate`.
events:
  order: {from: stocked, when: stock <= reorder_level, to: waiting}
  delivery: {from: waiting, after: lead_time, to: stocked, reset: {stock: stock + batch}}

# Each path gives one value of each metric, from mean(x), integral(x), final(x), max(x), count(event) and the like.
metrics:
  holding: mean(max(stock, 0))
  shortage: mean(max(-stock, 0))

# `shs optimize` minimizes its expectation.
objective: holding + shortage_price * shortage
