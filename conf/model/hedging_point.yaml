name: hedging_point
description: An unreliable machine builds stock up to a hedging point, against a steady demand that can be backlogged.
horizon: 2000

parameters:
  hedge: {value: 1, bounds: [0, 20]}
constants:
  speed: 2
  demand: 1
  failure_rate: 0.1
  repair_rate: 0.5
  backlog_price: 10

states: {surplus: 0}

initial: building
modes:
  building: {flow: {surplus: speed - demand}}
  holding: {}
  excess: {flow: {surplus: -demand}}  # above the hedging point, which has been lowered
  down: {flow: {surplus: -demand}}

events:
  fails: {from: [building, holding, excess], rate: failure_rate, to: down}
  repaired: {from: down, rate: repair_rate, to: building}
  reaches: {from: building, when: surplus >= hedge, to: holding}
  resumes: {from: holding, when: surplus < hedge or speed < demand, to: building}
  pauses: {from: holding, when: surplus > hedge, to: excess}
  returns: {from: excess, when: surplus <= hedge, to: holding}

metrics:
  stock: mean(max(surplus, 0))
  backlog: mean(max(-surplus, 0))
objective: stock + backlog_price * backlog
