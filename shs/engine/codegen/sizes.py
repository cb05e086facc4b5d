"""The sizes at which the general pass prints a model by shape, and those beyond which it refuses one."""

FEWEST_PARTS = 200  # moving states, guards and events; with fewer, code for each node in four lanes repays its compile
WIDEST = 12  # terms of a sum, parts of a condition or resets of an event in one statement
MOST_SHAPES = 2000
MOST_BYTES = 2**30  # of the record of a path
MOST_STIFF_STATES = 2000
