"""The sizes at which the general pass prints a model by shape, and those beyond which it refuses one."""

FEWEST_PARTS = 200  # moving states, guards and events; with fewer, code for each node in lanes repays its compile
WIDEST = 12  # terms of a sum, parts of a condition or resets of an event in one statement
MOST_OWN = 32  # definitions that are listed for one event or guard; more are shared with the others
MOST_SHAPES = 2000
MOST_CODE = 2**21  # characters
MOST_BYTES = 2**30  # of the record of a path
MOST_STIFF_STATES = 2000
