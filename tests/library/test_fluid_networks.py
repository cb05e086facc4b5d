"""The fluid models against small time steps on the same inputs. The references know nothing of modes or events."""

import numpy as np
import pytest

from shs.model import load_model
from shs.simulation import Simulator

REACH = 0.05  # of each parameter, to each side


def steps(record, horizon, dt):
    """(start, length, the inputs' values) for steps that never straddle a recorded jump."""
    jumps = [time for time, event in zip(record.time, record.event, strict=True) if event in record.states]
    grid = np.unique([*np.arange(0, horizon, dt), *jumps, horizon])
    rows = np.searchsorted(record.time, (grid[:-1] + grid[1:]) / 2, side="right") - 1
    for start, length, row in zip(grid, np.diff(grid), rows, strict=False):
        yield start, length, {name: values[row] for name, values in record.states.items()}


def tandem_line(model, path, capacity):
    x, area, lost = np.zeros_like(capacity), 0, 0
    for _, dt, now in path:
        arriving = now["alpha"] * dt
        for i in range(len(x)):
            leaving = np.minimum(x[i] + arriving, now[f"beta_{i + 1}"] * dt)
            level = np.minimum(x[i] + arriving - leaving, capacity[i])
            lost += x[i] + arriving - leaving - level
            area += (x[i] + level) / 2 * dt
            x[i], arriving = level, leaving
    return {"workload": area, "loss": lost}


def production_line(model, path, capacity):
    """In each step the machines make the most that the buffers allow, found by lowering all until none objects."""
    x, area, made = np.zeros_like(capacity), 0, 0
    machines = range(1, len(x) + 2)
    for _, dt, now in path:
        most = np.array([now[f"up_{i}"] * model.constants[f"speed_{i}"] * dt for i in machines])
        amounts = np.tile(most[:, None], x.shape[1])
        for _ in x:
            amounts[1:] = np.minimum(amounts[1:], x + amounts[:-1])
            amounts[:-1] = np.minimum(amounts[:-1], capacity - x + amounts[1:])
        change = amounts[:-1] - amounts[1:]
        area += (x + change / 2).sum(axis=0) * dt
        x, made = x + change, made + amounts[-1]
    return {"inventory": area, "throughput": made}


def admission_control(model, path, theta):
    threshold, capacity = theta
    x, totals = 0, {"workload": 0, "priority_loss": 0, "ordinary_loss": 0}
    for _, dt, now in path:
        level = x + (now["priority"] - model.constants["service"]) * dt
        admitted = np.clip(threshold - level, 0, now["ordinary"] * dt)
        totals["priority_loss"] += np.maximum(level - capacity, 0)
        totals["ordinary_loss"] += now["ordinary"] * dt - admitted
        x, before = np.clip(level + admitted, 0, capacity), x
        totals["workload"] += (x + before) / 2 * dt
    return totals


def junction(model, path, green):
    clearance, saturation = model.constants["clearance"], model.constants["saturation"]
    cycle, offset = green.sum(axis=0) + 2 * clearance, np.array([0 * green[0], green[0] + clearance])

    path = list(path)
    start_phase = path[0][2]["clock"] / cycle[0]

    def green_time(time):
        until = time + start_phase * cycle
        return until // cycle * green + np.clip(until % cycle - offset, 0, green)

    queue, area = np.zeros_like(green), 0
    for start, dt, now in path:
        arriving = np.array([[now["arrivals_1"]], [now["arrivals_2"]]]) * dt
        queue, before = (
            np.maximum(queue + arriving - saturation * (green_time(start + dt) - green_time(start)), 0),
            queue,
        )
        area += (queue + before) / 2 * dt
    return {"waiting_1": area[0], "waiting_2": area[1]}


def junction_grid(model, path, greens):
    """In each step, what leaves a junction arrives at the next."""
    size, clearance, saturation = (model.constants[name] for name in ("N", "clearance", "saturation"))
    path, greens = list(path), greens.reshape(int(size), int(size), 2, -1)
    cycles = greens.sum(axis=2, keepdims=True) + 2 * clearance
    offsets = np.stack([0 * greens[:, :, 0], greens[:, :, 0] + clearance], axis=2)
    crossings = [*np.ndindex(greens.shape[:2])]
    clocks = np.reshape([path[0][2][f"clock_{i + 1}_{j + 1}"] for i, j in crossings], cycles[..., :1].shape)

    def green_time(time):
        until = time + clocks / cycles[..., :1] * cycles
        return until // cycles * greens + np.clip(until % cycles - offsets, 0, greens)

    queues, area = np.zeros_like(greens), 0
    for start, dt, now in path:
        served, before, leaving = saturation * (green_time(start + dt) - green_time(start)), queues.copy(), 0 * queues
        for i, j in crossings:
            queues[i, j, 0] += leaving[i, j - 1, 0] if j else now[f"from_west_{i + 1}"] * dt
            queues[i, j, 1] += leaving[i - 1, j, 1] if i else now[f"from_north_{j + 1}"] * dt
            leaving[i, j] = np.minimum(queues[i, j], served[i, j])
            queues[i, j] -= leaving[i, j]
        area += (queues + before).sum(axis=(0, 1)) / 2 * dt
    return {"waiting_east": area[0], "waiting_south": area[1]}


@pytest.mark.parametrize(
    ("reference", "dt", "overrides"),
    [
        (tandem_line, 0.01, {"horizon": 30, "theta": {"capacity": [1, 0.5, 0.3]}}),
        (production_line, 0.01, {"horizon": 80, "constants": {"uptime": 4}, "theta": {"capacity": [1.3, 0.7]}}),
        (production_line, 0.01, {"horizon": 80, "constants": {"speed": [1.3, 0.9, 1.1]}}),
        (admission_control, 0.01, {"horizon": 100, "theta": {"threshold": 0.5, "capacity": 1}}),
        (junction, 0.05, {"horizon": 200, "theta": {"green_1": 21.37, "green_2": 16.91}}),
        (junction_grid, 0.05, {"horizon": 150, "constants": {"N": 3}}),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_values_and_gradients_match_time_stepping(reference, dt, overrides):
    """The mean of IPA over an interval is the reference's secant only if the path has no jump there either."""
    model = load_model(reference.__name__).override(**overrides)
    simulator = Simulator(model, seed=1, workers=1, compiled=reference in (production_line, junction_grid))
    theta = np.array(list(model.theta.values()))
    moves = REACH * np.diag(theta)
    columns = np.column_stack([theta, theta[:, None] + moves, theta[:, None] - moves])
    totals = reference(model, steps(simulator.record(max_events=10_000), model.horizon, dt), columns)
    values = simulator.run(range(1)).values[0]
    slopes = [
        np.mean(
            [simulator.run(range(1), theta + share * move).gradients[0, :, j] for share in np.arange(-0.9, 1, 0.2)], 0
        )
        for j, move in enumerate(moves)
    ]
    for metric, total in totals.items():
        value, above, below = np.split(total / model.horizon, [1, 1 + len(theta)])
        secants, column = (above - below) / (2 * REACH * theta), simulator.metrics.index(metric)
        assert abs(secants).max() > 1e-3
        assert values[column] == pytest.approx(value[0], rel=5e-3)
        assert np.array(slopes)[:, column] == pytest.approx(secants, abs=0.04 * abs(secants).max())
