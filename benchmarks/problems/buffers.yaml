name: buffers
description: N independent on/off buffers, with different loads and prices for loss.
horizon: 500
constants: {N: 1}
parameters:
  for i in 1..N:
    capacity[i]: {value: 1, bounds: [0.1, 30]}
inputs:
  for i in 1..N:
    net[i]:
      levels: [-1, 1]
      durations:
        - {dist: exponential, mean: 2 + 2 * (i - 1) / N}
        - {dist: exponential, mean: 1}
states:
  for i in 1..N:
    x[i]: 0
define:
  for i in 1..N:
    spill[i]: 0
automata:
  for i in 1..N:
    node[i]:
      initial: empty
      modes:
        empty: {}
        partial:
          flow:
            x[i]: net[i]
        full:
          define:
            spill[i]: net[i]
      events:
        starts[i]: {from: empty, when: "net[i] > 0", to: partial}
        fills[i]: {from: partial, when: "x[i] >= capacity[i]", to: full}
        drains[i]: {from: full, when: "net[i] < 0", to: partial}
        empties[i]: {from: partial, when: "x[i] <= 0", to: empty}
metrics:
  cost: mean(sum(x[i] + (10 + 6 * sin(i)) * spill[i] for i in 1..N))
objective: cost
