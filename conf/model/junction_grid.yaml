name: junction_grid
description: An N by N grid of one-way streets, with a fixed-cycle signal at each crossing. Traffic goes straight on, east or south. Times are in seconds.
horizon: 900

constants:
  N: 2
  clearance: 4     # all-red time after each green
  saturation: 0.5  # vehicles a second that leave a queue on green
parameters:
  for i in 1..N:
    for j in 1..N:
      green_east[i][j]: {value: 30 + 3 * sin(i + 2 * j), bounds: [5, 120]}
      green_south[i][j]: {value: 24 + 3 * cos(2 * i + j), bounds: [5, 120]}

inputs:
  for i in 1..N:
    from_west[i]: {jumps: {dist: uniform, low: 0, high: 0.36}, every: {dist: exponential, mean: 10}}
    from_north[i]: {jumps: {dist: uniform, low: 0, high: 0.24}, every: {dist: exponential, mean: 10}}
    for j in 1..N:
      offset[i][j]: {dist: uniform, low: 0, high: 1}

# Each signal starts at a random point of its own cycle.
states:
  for i in 1..N:
    for j in 1..N:
      clock[i][j]: offset[i][j] * cycle[i][j]
      queue_east[i][j]: 0
      queue_south[i][j]: 0
flow:
  for i in 1..N:
    for j in 1..N:
      clock[i][j]: 1
define:
  for i in 1..N:
    east[i][0]: from_west[i]
    south[0][i]: from_north[i]
    for j in 1..N:
      cycle[i][j]: green_east[i][j] + green_south[i][j] + 2 * clearance
      service_east[i][j]: 0
      service_south[i][j]: 0
      east[i][j]: service_east[i][j]    # what leaves the junction
      south[i][j]: service_south[i][j]

automata:
  for i in 1..N:
    for j in 1..N:
      signal[i][j]:
        initial: east
        modes:
          east: {define: {"service_east[i][j]": saturation}}
          after_east: {}
          south: {define: {"service_south[i][j]": saturation}}
          after_south: {}
        events:
          stops_east[i][j]: {from: east, when: "clock[i][j] >= green_east[i][j]", to: after_east}
          goes_south[i][j]: {from: after_east, when: "clock[i][j] >= green_east[i][j] + clearance", to: south}
          stops_south[i][j]: {from: south, when: "clock[i][j] >= cycle[i][j] - clearance", to: after_south}
          goes_east[i][j]: {from: after_south, when: "clock[i][j] >= cycle[i][j]", to: east, reset: {"clock[i][j]": 0}}
      street_east[i][j]:
        initial: clear
        modes:
          clear: {define: {"east[i][j]": "east[i][j-1]"}}
          queued: {flow: {"queue_east[i][j]": "east[i][j-1] - service_east[i][j]"}}
        events:
          forms_east[i][j]: {from: clear, when: "east[i][j-1] > service_east[i][j]", to: queued}
          clears_east[i][j]: {from: queued, when: "queue_east[i][j] <= 0", to: clear}
      street_south[i][j]:
        initial: clear
        modes:
          clear: {define: {"south[i][j]": "south[i-1][j]"}}
          queued: {flow: {"queue_south[i][j]": "south[i-1][j] - service_south[i][j]"}}
        events:
          forms_south[i][j]: {from: clear, when: "south[i-1][j] > service_south[i][j]", to: queued}
          clears_south[i][j]: {from: queued, when: "queue_south[i][j] <= 0", to: clear}

metrics:
  waiting_east: mean(sum(sum(queue_east[i][j] for j in 1..N) for i in 1..N))
  waiting_south: mean(sum(sum(queue_south[i][j] for j in 1..N) for i in 1..N))
objective: waiting_east + waiting_south
