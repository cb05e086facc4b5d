description: The built-in reactor with a constant feed, and the coolant's exchange as a third parameter.
horizon: 30
parameters: {set_point: 345, band: 5, exchange: 0.25}
states: {reactant: 0.4, radical: 0, temperature: 344}
define:
  splitting: 0.2 * exp(6000 * (1 / 350 - 1 / temperature)) * reactant
  making: 1e7 * radical
flow:
  reactant: (1 - reactant) / 10 - splitting
  radical: splitting - making - 4e14 * radical^2 - radical / 10
  temperature: (375 - temperature) / 10 + 20 * making - cooling * exchange * (temperature - 290)
initial: off
modes:
  on: {define: {cooling: 1}}
  off: {define: {cooling: 0}}
events:
  hot: {from: off, when: temperature >= set_point + band / 2, to: on}
  cold: {from: on, when: temperature <= set_point - band / 2, to: off}
metrics:
  product: mean(making)
