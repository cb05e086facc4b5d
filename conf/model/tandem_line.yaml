name: tandem_line
description: A line of N finite buffers with random service rates. Each feeds the next, and what does not fit is lost.
horizon: 1000

constants:
  N: 3
  loss_price: 20
parameters:
  for i in 1..N:
    capacity[i]: {value: 2, bounds: [0.1, 20]}

inputs:
  alpha: {jumps: {dist: uniform, low: 0, high: 2}, every: {dist: exponential, mean: 1}}
  for i in 1..N:
    beta[i]: {jumps: {dist: uniform, low: 0.5, high: 1.7}, every: {dist: exponential, mean: 2}}

states:
  for i in 1..N:
    x[i]: 0
define:
  outflow[0]: alpha
  for i in 1..N:
    outflow[i]: beta[i]
    overflow[i]: 0

automata:
  for i in 1..N:
    node[i]:
      initial: empty
      modes:
        empty:
          define:
            outflow[i]: outflow[i-1]
        partial:
          flow:
            x[i]: outflow[i-1] - beta[i]
        full:
          define:
            overflow[i]: outflow[i-1] - beta[i]
      events:
        starts[i]: {from: empty, when: "outflow[i-1] > beta[i]", to: partial}
        fills[i]: {from: partial, when: "x[i] >= capacity[i]", to: full}
        drains[i]: {from: full, when: "outflow[i-1] < beta[i]", to: partial}
        empties[i]: {from: partial, when: "x[i] <= 0", to: empty}

metrics:
  workload: mean(sum(x[i] for i in 1..N))
  loss: mean(sum(overflow[i] for i in 1..N))
objective: workload + loss_price * loss
