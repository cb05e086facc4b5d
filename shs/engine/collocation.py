"""The numbers of the Radau IIA method. They act on Z, the changes from the start of a step to its nodes."""

import functools

import numpy as np
from numpy.polynomial import Chebyshev, Legendre, Polynomial
from numpy.typing import NDArray

_MOST_STAGES = 8


def stages_for(order: int) -> int:
    """As many as a guard's series has room for. An even number gives the method no real eigenvalue."""
    return min((order - 1) // 2 * 2, _MOST_STAGES)


def _nodes(stages: int) -> NDArray[np.float64]:
    radau = Legendre.basis(stages, [0, 1]) - Legendre.basis(stages - 1, [0, 1])
    inner = np.sort(radau.roots().real)[:-1]
    return np.append(inner - radau(inner) / radau.deriv()(inner), 1.0)


def _slopes(nodes: NDArray[np.float64]) -> NDArray[np.float64]:
    """From Z to the slopes at the nodes, by the barycentric formula."""
    points = np.append(0.0, nodes)
    gaps = points[:, None] - points + np.eye(len(points))
    products = gaps.prod(axis=1)
    slopes = products[:, None] / products / gaps
    np.fill_diagonal(slopes, 0.0)
    return (slopes - np.diag(slopes.sum(axis=1)))[1:, 1:]


@functools.cache
def tables(stages: int, states: int) -> dict[str, NDArray[np.float64]]:
    """A row of complex numbers holds the real parts, and then the imaginary parts."""
    nodes, half = _nodes(stages), stages // 2
    slopes = _slopes(nodes)
    values, vectors = np.linalg.eig(slopes)
    upper = np.argsort(values.imag)[half:]  # one of each conjugate pair
    from_modes = np.hstack([vectors[:, upper].real, -vectors[:, upper].imag])
    basis = [Chebyshev.basis(k, [0, 1]) for k in range(1, stages + 1)]
    powers = [each.convert(kind=Polynomial).coef[1:] for each in basis]
    angles = np.outer(np.arange(states) ** 2 + np.arange(states), np.sqrt([2, 3, 5, 7][:half]))
    return {
        "nodes": np.append(nodes, 0.0),
        "slopes": slopes,
        "shifts": np.append(values[upper].real, values[upper].imag),
        "to_modes": np.linalg.inv(from_modes),
        "from_modes": from_modes,
        "to_chebyshev": np.linalg.inv(np.column_stack([each(nodes) - each(0.0) for each in basis])),
        "to_powers": np.column_stack([np.pad(each, (0, stages - len(each))) for each in powers]),
        "phases": np.hstack([np.cos(angles), np.sin(angles)]),
    }
