name: reactor
description: A stirred reactor with on/off cooling, whose reaction passes through a short-lived radical. Times are in minutes, temperatures in K and concentrations in mol/L.
horizon: 5

parameters:
  set_point: {value: 345, bounds: [330, 360]}
  band: {value: 5, bounds: [1, 10]}
constants:
  residence: 10
  inlet: 375
  coolant: 290
  exchange: 0.25  # with the coolant, a minute
  heat: 20  # K for each mol/L of product
  rate: 0.2  # at 350 K
  activation: 6000  # K
  to_product: 1e7  # so a radical lives for some microseconds, and the model is stiff
  to_waste: 2e14  # two radicals meet
  waste_price: 2
  ripple_price: 0.0005
  cycle_price: 0.01

inputs:
  feed: {jumps: {dist: uniform, low: 0.6, high: 1.4}, every: {dist: exponential, mean: 5}}
  place: {dist: uniform, low: -0.5, high: 0.5}
  coin: {dist: bernoulli, p: 0.25}

# A path starts at a random point of the cycle, as in `thermostat`.
states: {reactant: 0.4, radical: 0, temperature: set_point + place * band, primed: coin}
define:
  splitting: rate * exp(activation * (1 / 350 - 1 / temperature)) * reactant
  making: to_product * radical
  wasting: 2 * to_waste * radical^2
  warming: (inlet - temperature) / residence + heat * making
  chilling: exchange * (temperature - coolant)
flow:
  reactant: (feed - reactant) / residence - splitting
  radical: splitting - making - wasting - radical / residence
  temperature: warming - cooling * chilling

initial: off
modes:
  on: {define: {cooling: 1, travel: chilling - warming}}
  off: {define: {cooling: 0, travel: warming}}

events:
  hot: {from: off, when: temperature >= set_point + band / 2 or primed > 0, to: on, reset: {primed: 0}}
  cold: {from: on, when: temperature <= set_point - band / 2, to: off}

metrics:
  product: mean(making)
  waste: mean(wasting)
  ripple: mean((temperature - set_point)^2)
  cycling: mean(travel) / (2 * band)  # cycles a minute, from the distance travelled
objective: waste_price * waste - product + ripple_price * ripple + cycle_price * cycling
