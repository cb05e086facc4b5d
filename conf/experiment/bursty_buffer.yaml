# @package _global_
# One buffer under bursts, where a loss costs more than usual.
defaults:
  - override /model: single_node
  - override /inputs: on_off
  - override /optimizer: adam

constants: {loss_price: 40}
horizon: 500
warmup: 50
budget: 5000
