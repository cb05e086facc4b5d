"""The state of a path when a call of its kernel ends."""

RUNNING = 0
DONE = 1  # those above it are failures, but for the last
STATE_NOT_FINITE = 2
GUARD_NOT_FINITE = 3
METRIC_NOT_FINITE = 4
GRADIENT_NOT_FINITE = 5
STEP_VANISHED = 6
BAD_DELAY = 7
UNMET = 8  # one of the requirements of the layout
NEGATIVE_RATE = 9
TRACE_ENDED = 10
FLOW_NOT_FINITE = 11
ZENO = 12
GIVEN_UP = 13
STOPPED_EARLY = 14
TOO_MANY_PENDING = 15
OUTGROWN = 16  # a pause: the path goes on in a larger record

NEGATIVE_RATE_MESSAGE = "the rate of {event} is negative. Write max(..., 0) if it should pause."
