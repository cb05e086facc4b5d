name: hedging_relay
description: A hedging policy in one line. An unreliable machine runs flat out below a level, and the stock slides along it.
horizon: 2000

parameters:
  hedge: {value: 1, bounds: [0, 20]}
constants: {capacity: 2, demand: 1, backlog_price: 10}

inputs:
  up: {levels: [1, 0], durations: [{dist: exponential, mean: 10}, {dist: exponential, mean: 2}]}

states: {stock: 0}
define: {making: up * capacity if stock < hedge else 0}
flow: {stock: making - demand}

metrics:
  surplus: mean(max(stock, 0))
  backlog: mean(max(-stock, 0))
  output: mean(making)
objective: surplus + backlog_price * backlog
