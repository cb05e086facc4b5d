name: rooms
description: N rooms in a row, each with its own thermostat. Heat leaks to the outside and to the room before.
horizon: 24

constants: {N: 1}
parameters: {set_point: 21, band: 3}
inputs:
  outside: {jumps: {dist: uniform, low: -5, high: 10}, every: {dist: exponential, mean: 6}}
  for i in 1..N:
    place[i]: {dist: uniform, low: -0.5, high: 0.5}

states:
  for i in 1..N:
    room[i]: set_point + place[i] * band
define:
  room[0]: 18
  for i in 1..N:
    burning[i]: 0
flow:
  for i in 1..N:
    room[i]: 4 * burning[i] - (room[i] - outside) / (10 + i / N) + (room[i-1] - room[i]) / 50

automata:
  for i in 1..N:
    heater[i]:
      initial: off
      modes:
        on:
          define:
            burning[i]: 1
        off: {}
      events:
        warm[i]: {from: on, when: "room[i] >= set_point + band / 2", to: off}
        cold[i]: {from: off, when: "room[i] <= set_point - band / 2", to: on}

metrics:
  discomfort: mean(sum((room[i] - 20)^2 for i in 1..N)) / N
  duty: mean(sum(burning[i] for i in 1..N)) / N
