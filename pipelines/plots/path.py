"""One sample path: its inputs, states, modes and state derivatives x′(t)."""

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from shs.simulation import Simulator

MAX_EVENTS = 120
MAX_LINES = 6
MAX_AUTOMATA = 4
Array = NDArray[np.float64]


def path_plot(simulator: Simulator) -> Figure:
    raise NotImplementedError
