name: junction
description: Two roads cross at a fixed-cycle traffic signal. Long greens waste less time on changing over, but make the other road wait. Times are in seconds.
horizon: 900

parameters:
  green_1: {value: 40, bounds: [5, 120]}
  green_2: {value: 30, bounds: [5, 120]}
constants:
  clearance: 4     # all-red time after each green
  saturation: 0.5  # vehicles a second that leave a queue on green

inputs:
  offset: {dist: uniform, low: 0, high: 1}
  arrivals_1: {jumps: {dist: uniform, low: 0, high: 0.36}, every: {dist: exponential, mean: 10}}
  arrivals_2: {jumps: {dist: uniform, low: 0, high: 0.24}, every: {dist: exponential, mean: 10}}

# A path starts at a random point of the cycle. From a fixed one, the cost would ripple with the phase at the horizon.
states: {clock: offset * cycle, queue_1: 0, queue_2: 0}
flow: {clock: 1}
define: {cycle: green_1 + green_2 + 2 * clearance, service_1: 0, service_2: 0}

automata:
  signal:
    initial: first
    modes:
      first: {define: {service_1: saturation}}
      after_first: {}
      second: {define: {service_2: saturation}}
      after_second: {}
    events:
      stops_1: {from: first, when: clock >= green_1, to: after_first}
      goes_2: {from: after_first, when: clock >= green_1 + clearance, to: second}
      stops_2: {from: second, when: clock >= cycle - clearance, to: after_second}
      goes_1: {from: after_second, when: clock >= cycle, to: first, reset: {clock: 0}}
  for i in 1..2:
    road[i]:
      initial: clear
      modes:
        clear: {}
        queued:
          flow:
            queue[i]: arrivals[i] - service[i]
      events:
        forms[i]: {from: clear, when: "arrivals[i] > service[i]", to: queued}
        clears[i]: {from: queued, when: "queue[i] <= 0", to: clear}

metrics:
  waiting_1: mean(queue_1)
  waiting_2: mean(queue_2)
objective: waiting_1 + waiting_2
