name: thermostat
description: A heater keeps a room within a band around a set point while the weather changes. Times are in hours and temperatures in °C.
horizon: 24

parameters:
  set_point: {value: 21, bounds: [16, 24]}
  band: {value: 3, bounds: [0.2, 5]}
constants:
  time_constant: 10
  heating: 4  # °C an hour
  comfort: 20
  energy_price: 40
  cycle_price: 2

inputs:
  outside: {jumps: {dist: uniform, low: -5, high: 10}, every: {dist: exponential, mean: 6}}
  place: {dist: uniform, low: -0.5, high: 0.5}
  coin: {dist: bernoulli, p: 0.45}

# A path starts at a random point of the cycle. From a fixed one, the cost would ripple with the phase at the horizon.
states: {room: set_point + place * band, primed: coin}
define:
  cooling: (room - outside) / time_constant
flow: {room: heating * burning - cooling}

initial: off
modes:
  on: {define: {burning: 1, travel: heating - cooling}}
  off: {define: {burning: 0, travel: cooling}}

events:
  warm: {from: on, when: room >= set_point + band / 2, to: off}
  cold: {from: off, when: room <= set_point - band / 2 or primed > 0, to: on, reset: {primed: 0}}

metrics:
  discomfort: mean((room - comfort)^2)
  duty: mean(burning)
  # Cycles an hour, as distance travelled over twice the band. count(warm) moves in steps, which IPA cannot see.
  cycling: mean(travel) / (2 * band)
objective: discomfort + energy_price * duty + cycle_price * cycling
