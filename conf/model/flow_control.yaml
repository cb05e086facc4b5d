name: flow_control
description: A buffer tells its source to slow down above a threshold and to speed up below it. Each message arrives after a delay.
horizon: 100

parameters:
  threshold: {value: 0.4, bounds: [0.05, 5]}
constants:
  delay: 2
  fast: 1.6
  slow: 0.4
  idle_price: 12

# Keep slow < service < fast. The level then turns only when a message arrives, so one message is under way at a time.
inputs:
  service: {jumps: {dist: uniform, low: 0.8, high: 1.2}, every: {dist: exponential, mean: 2}}

states: {x: 0}
define: {sending: fast, unused: 0}

automata:
  source:
    initial: rising
    modes:
      rising: {}
      warned: {}
      falling: {define: {sending: slow}}
      cleared: {define: {sending: slow}}
    events:
      congests: {from: rising, when: x >= threshold, to: warned}
      slows: {from: warned, after: delay, to: falling}
      eases: {from: falling, when: x <= threshold, to: cleared}
      speeds_up: {from: cleared, after: delay, to: rising}
  buffer:
    initial: empty
    modes:
      empty: {define: {unused: service - sending}}
      busy: {flow: {x: sending - service}}
    events:
      starts: {from: empty, when: sending > service, to: busy}
      empties: {from: busy, when: x <= 0, to: empty}

metrics:
  workload: mean(x)
  idle: mean(unused)
objective: workload + idle_price * idle
