name: admission_control
description: Two classes share one buffer. Ordinary traffic is admitted below a threshold, and priority traffic until it is full.
horizon: 1000

parameters:
  threshold: {value: 1, bounds: [0.1, 20]}
  capacity: {value: 2.5, bounds: [0.1, 20]}
constants:
  service: 1
  priority_price: 100
  ordinary_price: 10

inputs:
  priority:
    levels: [0, 1.6]
    durations: [{dist: exponential, mean: 3}, {dist: exponential, mean: 1}]
  ordinary:
    levels: [0, 1.2]
    durations: [{dist: exponential, mean: 2}, {dist: exponential, mean: 1}]

states: {x: 0}
define:
  limit: min(threshold, capacity)
  offered: priority + ordinary
  priority_lost: 0
  ordinary_lost: 0

initial: empty
modes:
  empty: {}
  open: {flow: {x: offered - service}}
  # At the threshold, just enough ordinary traffic is admitted to stay there.
  rationed: {define: {ordinary_lost: offered - service}}
  reserved: {flow: {x: priority - service}, define: {ordinary_lost: ordinary}}
  full: {define: {priority_lost: priority - service, ordinary_lost: ordinary}}

events:
  starts: {from: empty, when: offered > service, to: open}
  empties: {from: open, when: x <= 0, to: empty}
  rations: {from: open, when: x >= limit, to: rationed}
  reserves: {from: rationed, when: priority > service or x > limit, to: reserved}
  reopens: {from: rationed, when: offered < service or x < limit, to: open}
  fills: {from: reserved, when: x >= capacity and priority > service, to: full}
  drains: {from: full, when: priority <= service or x < capacity, to: reserved}
  returns: {from: reserved, when: x <= limit, to: rationed}

metrics:
  workload: mean(x)
  priority_loss: mean(priority_lost)
  ordinary_loss: mean(ordinary_lost)
objective: workload + priority_price * priority_loss + ordinary_price * ordinary_loss
constraints:
  - threshold <= capacity
