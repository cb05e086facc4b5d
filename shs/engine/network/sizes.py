"""The sizes that decide whether the network pass takes a model, and those beyond which it refuses one."""

FEWEST_EVENTS = 64  # with fewer, the lanes of the general pass are faster
FEWEST_PARTS = 1501  # moving states, guards and events; with so many, it needs no least number of events
MOST_SHAPES = 2000
MOST_NUMBERS = 2**25  # in a row of results
