# The textbook rule: θ ← θ − gain / k^decay · (IPA gradient).
name: robbins_monro
gain: null # null: chosen by short trial runs, within the budget
decay: 1.0
batch: null # paths for each step; null: enough for about 400 steps
