name: tanks
description: N tanks, each refilled by its own pump. They drain by Torricelli's law, and a part of that feeds the next.
horizon: 20

constants: {N: 1}
parameters: {low: 1, high: 2}
inputs:
  for i in 1..N:
    valve[i]: {jumps: {dist: uniform, low: 0.4, high: 0.6}, every: {dist: exponential, mean: 1}}
    place[i]: {dist: uniform, low: 0, high: 1}

states:
  for i in 1..N:
    h[i]: low + place[i] * (high - low)
define:
  outflow[0]: 0
  for i in 1..N:
    outflow[i]: valve[i] * sqrt(h[i])
    pumping[i]: 0
flow:
  for i in 1..N:
    h[i]: 1.5 * pumping[i] + outflow[i-1] / 4 - outflow[i]

automata:
  for i in 1..N:
    pump[i]:
      initial: off
      modes:
        on:
          define:
            pumping[i]: 1
        off: {}
      events:
        stops[i]: {from: on, when: "h[i] >= high", to: off}
        starts[i]: {from: off, when: "h[i] <= low", to: on}

metrics:
  deviation: mean(sum((h[i] - 1.5)^2 for i in 1..N)) / N
  duty: mean(sum(pumping[i] for i in 1..N)) / N
