# Adam on IPA gradients, with a falling step and the later iterates averaged.
name: adam
step: 0.1 # the first steps, as a share of each parameter's size
batch: null # paths for each step; null: enough for about 400 steps
