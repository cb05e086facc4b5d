# @package _global_
# A line of six buffers, sized on fixed paths.
defaults:
  - override /model: tandem_line
  - override /optimizer: saa

constants: {N: 6}
horizon: 200
paths: 500
budget: 10000
