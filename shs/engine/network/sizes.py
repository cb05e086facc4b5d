"""The sizes that decide whether the network pass takes a model, and those beyond which it refuses one."""

FEWEST_EVENTS = 64  # with fewer, the lanes of the general pass are faster
MOST_SHAPES = 2000
MOST_NUMBERS = 2**25  # in a row of results
