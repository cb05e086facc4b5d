name: stock_policy
description: (s, S) stock with orders in flight. Customers take one unit each, and wait if there is none.
horizon: 200

parameters:
  reorder_at: {value: 10, bounds: [0, 60], integer: true}  # s
  batch: {value: 10, bounds: [1, 80], integer: true}       # S - s
constants: {demand: 5, lead_time: 3, order_price: 20, backlog_price: 9}

# The position is the stock, with what is on its way.
states: {stock: up_to, position: up_to}
define: {up_to: reorder_at + batch}

events:
  sale: {rate: demand, reset: {stock: stock - 1, position: position - 1}}
  order: {when: position <= reorder_at, reset: {position: up_to}}
  delivery: {follows: order, after: lead_time, carry: {amount: up_to - position}, reset: {stock: stock + amount}}

metrics:
  held: mean(max(stock, 0))
  owed: mean(max(-stock, 0))
  orders: count(order) / duration
objective: held + backlog_price * owed + order_price * orders
