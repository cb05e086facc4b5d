# Strides that adapt to the gradient's sign, then averaged Newton steps. Nothing to tune.
name: adaptive
precision: 0.01 # stop early once each parameter's 95% interval is within this share of its size
most_measured: 32 # with more free parameters, Adam's steps replace the stages that cost runs for each
