"""The sizes that decide which pass serves a model, and those beyond which none does."""

FEWEST_EVENTS = 64  # with fewer, the lanes of the general pass are faster
LARGEST_GENERAL = 1500  # moving states, guards and events together: the general pass takes minutes to compile so many
MOST_SHAPES = 2000
MOST_NUMBERS = 2**26  # in a row of results
MOST_MODES = 63  # of one automaton, which are the bits of a word
MOST_TESTS = 64  # guards in one condition
