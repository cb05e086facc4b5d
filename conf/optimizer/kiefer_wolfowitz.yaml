# A baseline without IPA: central differences for each parameter, with common random numbers.
name: kiefer_wolfowitz
gain: null # null: chosen by short trial runs, within the budget
decay: 1.0
width: 0.1 # of the first differences, as a share of each parameter's size
batch: null # paths at each point; null: enough for about 400 steps
