name: replacement
description: A part is replaced when it fails, or more cheaply at a set age. A path is the life of one part.
horizon: 1000

parameters:
  age: {value: 8, bounds: [0.5, 50]}
constants: {planned_price: 1, failure_price: 5}

inputs:
  life: {dist: weibull, shape: 2.5, scale: 10}

events:
  fails: {after: life, stop: true}
  planned: {after: age, stop: true}

metrics:
  cost: planned_price * count(planned) + failure_price * count(fails)
# The cost for each unit of time in the long run is a ratio of means, and not the mean of cost / duration.
objective: E(cost) / E(duration)
