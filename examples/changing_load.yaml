# shs optimize model=examples/changing_load.yaml optimizer=online optimizer.gain=constant
name: changing_load
description: >
  An on/off source feeds a buffer. Halfway through, its bursts become more frequent.
  The best capacity moves from 7.31 to 4.48.
horizon: 2000000

parameters:
  capacity: {value: 2, bounds: [0.1, 30]}
constants: {loss_price: 20}

inputs:
  alpha:
    levels: [0, 2]
    durations:
      - {dist: exponential, mean: 2 if t < 1000000 else 1.25}
      - {dist: exponential, mean: 1}

states: {x: 0}
define: {overflow: 0}

initial: empty
modes:
  empty: {}
  partial: {flow: {x: alpha - 1}}
  full: {define: {overflow: alpha - 1}}

events:
  starts: {from: empty, when: alpha > 1, to: partial}
  fills: {from: partial, when: x >= capacity, to: full}
  drains: {from: full, when: alpha < 1, to: partial}
  empties: {from: partial, when: x <= 0, to: empty}

metrics:
  workload: mean(x)
  loss: mean(overflow)
objective: workload + loss_price * loss
