# A baseline without IPA: one difference along random signs for all parameters, with common random numbers.
name: spsa
gain: null # null: chosen by short trial runs, within the budget
decay: 0.602
width: 0.1 # of the first differences, as a share of each parameter's size
batch: null # paths at each point; null: enough for about 400 steps
