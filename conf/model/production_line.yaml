name: production_line
description: N unreliable machines with a buffer between each pair. A full buffer blocks the machines before it, and an empty one starves those after it.
horizon: 1000

constants:
  N: 3
  uptime: 10
  downtime: 2
  output_price: 60
  for i in 1..N:
    speed[i]: 1
# Unequal, because the cost has a kink where one buffer can empty just as another of the same size fills.
parameters:
  for i in 1..N-1:
    capacity[i]: {value: 3 - 1 / i, bounds: [0.1, 30]}

# A machine fails by the clock, even while it is starved or blocked.
inputs:
  for i in 1..N:
    up[i]:
      levels: [1, 0]
      durations: [{dist: exponential, mean: uptime}, {dist: exponential, mean: downtime}]

states:
  for i in 1..N-1:
    x[i]: 0

# Buffer i follows machine i. supply[i] is what machine i could make if nothing blocked it, and demand[i] is what it
# could make if nothing starved it. Starvation passes forward through empty buffers, blocking backward through full ones.
define:
  for i in 1..N:
    supply[i]: speed[i] * up[i]
    demand[i]: speed[i] * up[i]

automata:
  for i in 1..N-1:
    buffer[i]:
      initial: empty
      modes:
        empty:
          define:
            supply[i+1]: min(supply[i], speed[i+1] * up[i+1])
        partial:
          flow:
            x[i]: supply[i] - demand[i+1]
        full:
          define:
            demand[i]: min(demand[i+1], speed[i] * up[i])
      events:
        starts[i]: {from: empty, when: "supply[i] > demand[i+1]", to: partial}
        fills[i]: {from: partial, when: "x[i] >= capacity[i] and supply[i] >= demand[i+1]", to: full}
        drains[i]: {from: full, when: "supply[i] < demand[i+1] or x[i] < capacity[i]", to: partial}
        empties[i]: {from: partial, when: "x[i] <= 0", to: empty}

metrics:
  inventory: mean(sum(x[i] for i in 1..N-1))
  throughput: mean(supply[N])
objective: inventory + output_price * (uptime / (uptime + downtime) - throughput)
