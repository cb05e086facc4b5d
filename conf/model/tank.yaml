name: tank
description: A pump refills a tank between two levels. The outflow follows Torricelli's law through a valve that opens at random.
horizon: 50

parameters:
  low: {value: 1, bounds: [0.2, 1.45]}
  high: {value: 2, bounds: [1.55, 3]}
constants:
  pump: 1.5
  target: 1.5
  cycle_price: 0.2

inputs:
  valve: {jumps: {dist: uniform, low: 0.2, high: 0.8}, every: {dist: exponential, mean: 1}}

states: {h: 1.5}
define:
  outflow: valve * sqrt(h)
flow: {h: pump * pumping - outflow}

initial: on
modes:
  on: {define: {pumping: 1, travel: pump - outflow}}
  off: {define: {pumping: 0, travel: outflow}}

events:
  stops: {from: on, when: h >= high, to: off}
  starts: {from: off, when: h <= low, to: on}

metrics:
  deviation: mean((h - target)^2)
  # Pump cycles per unit of time, as distance travelled over twice the gap. count(starts) moves in steps, which IPA cannot see.
  cycling: mean(travel) / (2 * (high - low))
objective: deviation + cycle_price * cycling
