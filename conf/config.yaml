# The primary config. Choose one of your own with --config-name.
defaults:
  - model: single_node
  - inputs: null # the model's own
  - optimizer: adaptive
  - _self_
