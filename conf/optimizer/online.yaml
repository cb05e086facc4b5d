# One path that never restarts. θ changes after each window. Give it a long horizon.
name: online
gain: decreasing # to converge; or constant, to follow an optimum that moves
step: 0.05 # a typical step, as a share of each parameter's size
window: null # its length in time; null: chosen from the horizon and the rate of events
