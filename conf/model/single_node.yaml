name: single_node
description: One fluid buffer of finite capacity, with random inflow and service rates. What does not fit is lost.
horizon: 1000

parameters:
  capacity: {value: 2, bounds: [0.1, 20]}
constants:
  loss_price: 20

inputs:
  alpha: {jumps: {dist: uniform, low: 0, high: 2}, every: {dist: exponential, mean: 1}}
  beta: {jumps: {dist: uniform, low: 0.5, high: 1.7}, every: {dist: exponential, mean: 2}}

states: {x: 0}
define: {overflow: 0}

initial: empty
modes:
  empty: {}
  partial: {flow: {x: alpha - beta}}
  full: {define: {overflow: alpha - beta}}

events:
  starts: {from: empty, when: alpha > beta, to: partial}
  fills: {from: partial, when: x >= capacity, to: full}
  drains: {from: full, when: alpha < beta, to: partial}
  empties: {from: partial, when: x <= 0, to: empty}

metrics:
  workload: mean(x)
  loss: mean(overflow)
objective: workload + loss_price * loss
