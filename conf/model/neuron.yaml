name: neuron
description: A leaky integrate-and-fire neuron with white noise. Which drive makes it fire at a wanted rate?
horizon: 20

parameters:
  drive: {value: 0.9, bounds: [0, 3]}
constants: {noise: 0.4, threshold: 1, wanted_rate: 0.5}

inputs:
  w: {noise: white, step: 0.01}

states: {v: 0}
flow: {v: drive - v + noise * w}

events:
  spikes: {when: v >= threshold, reset: {v: 0}}

metrics:
  rate: count(spikes) / duration
objective: (rate - wanted_rate)^2
