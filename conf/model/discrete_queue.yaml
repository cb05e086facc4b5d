name: discrete_queue
description: >-
  The queue of whole customers that the fluid buffer stands for. An arrival that finds it full is lost.
  IPA cannot differentiate it: write its event log and apply the fluid estimator with shs estimate.
horizon: 10000

constants:
  capacity: 15  # the customer in service included
  arrival_rate: 0.95
  service_rate: 1
  loss_price: 100

inputs:
  gap: {dist: exponential, rate: arrival_rate}
  service: {dist: exponential, rate: service_rate}

states: {level: 0, losses: 0}  # the log shows the losses

initial: idle
modes:
  idle: {}
  busy: {}

events:
  arrival:
    after: gap
    reset:
      level: level + 1 if level + 1 <= capacity else level
      losses: losses if level + 1 <= capacity else losses + 1
  starts: {from: idle, when: level > 0, to: busy}
  departure: {from: busy, after: service, reset: {level: level - 1}}
  empties: {from: busy, when: level <= 0, to: idle}

metrics:
  workload: mean(level)
  loss: total(0 if level + 1 <= capacity else 1, arrival) / duration
objective: workload + loss_price * loss
