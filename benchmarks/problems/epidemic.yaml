# One of two people is ill, and infects the other unless cured first. The cost is about 10 / (1 + cure) + cure.
horizon: 30
parameters: {cure: {value: 1, bounds: [0.1, 5]}}
states: {well: 1, ill: 1}
events:
  infects: {rate: well * ill, reset: {well: well - 1, ill: ill + 1}}
  cured: {rate: cure * ill, reset: {ill: ill - 1}}
metrics: {caught: mean(1 - well)}
objective: 10 * caught + cure
