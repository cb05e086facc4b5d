name: fluid_buffer
description: An unbounded buffer whose inflow jumps at random and ramps up at rate theta in between.
horizon: 1000

parameters:
  theta: {value: 0.2, bounds: [0.01, 0.45]}
constants:
  beta: 1.1
  reward: 5  # for each unit of inflow

inputs:
  alpha: {jumps: {dist: uniform, low: 0, high: 1}, every: {dist: exponential, mean: 1}, drift: theta}

states: {x: 0}

initial: empty
modes:
  empty: {}
  busy: {flow: {x: alpha - beta}}

events:
  starts: {from: empty, when: alpha > beta, to: busy}
  empties: {from: busy, when: x <= 0, to: empty}

metrics:
  workload: mean(x)
  throughput: mean(alpha)
objective: workload - reward * throughput
