name: tank
description: A pump refills a tank between two levels. The outflow follows Torricelli's law through a valve that opens at random.
horizon: 20

parameters:
  low: {value: 1, bounds: [0.2, 1.45]}
  high: {value: 2, bounds: [1.55, 3]}
constants:
  pump: 1.5
  target: 1.5
  cycle_price: 0.2

inputs:
  valve: {jumps: {dist: uniform, low: 0.4, high: 0.6}, every: {dist: exponential, mean: 1}}
  place: {dist: uniform, low: 0, high: 1}
  coin: {dist: bernoulli, p: 0.4}

# A path starts at a random point of the cycle. From a fixed one, the cost would ripple with the phase at the horizon.
states: {h: low + place * (high - low), primed: coin}
define:
  outflow: valve * sqrt(h)
flow: {h: pump * pumping - outflow}

initial: off
modes:
  on: {define: {pumping: 1, travel: pump - outflow}}
  off: {define: {pumping: 0, travel: outflow}}

events:
  stops: {from: on, when: h >= high, to: off}
  starts: {from: off, when: h <= low or primed > 0, to: on, reset: {primed: 0}}

metrics:
  deviation: mean((h - target)^2)
  # Pump cycles per unit of time, as distance travelled over twice the gap. count(starts) moves in steps, which IPA cannot see.
  cycling: mean(travel) / (2 * (high - low))
objective: deviation + cycle_price * cycling
