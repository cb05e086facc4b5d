"""Reads the `inputs:` of a model: sequences, signals and traces."""

import functools
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from shs.errors import Caveat, InputError, suggestion
from shs.model.context import Context
from shs.model.distributions import DISTRIBUTIONS
from shs.model.document import Node
from shs.model.expressions import Expr, Number
from shs.model.schema import Choice, Jumps, Law, Levels, Recorded, Sequence, Signal, Source, Trace
from shs.tables.memory import IN_MEMORY, MemoryTable, as_source

if TYPE_CHECKING:
    from shs.tables import Series

_FORMS = ("dist", "jumps", "levels", "trace", "noise")


def with_tables_copied(spec: object, place: str) -> object:
    """An input as given in Python, with a copy of each table that stands in place of a file."""
    if isinstance(spec, list | tuple):
        return [with_tables_copied(item, f"{place}.{number}") for number, item in enumerate(spec)]
    if not isinstance(spec, Mapping):
        return spec
    copied: dict[object, object] = {}
    for key, value in spec.items():
        if key in ("trace", "file") and not isinstance(value, str | int | float | None):
            try:
                copied[key] = as_source(value)
            except InputError as error:
                raise InputError(f"{place}.{key}: {error.message}") from None
        else:
            copied[key] = with_tables_copied(value, f"{place}.{key}")
    return copied


def with_shared_order(nodes: dict[str, Node]) -> dict[str, Node]:
    """A column replayed without times follows the times that another input reads from its file, so rows stay paired."""
    traces = {
        name: node.value for name, node in nodes.items() if isinstance(node.value, dict) and "trace" in node.value
    }
    timed = {str(entries["trace"].value): entries for entries in traces.values() if "time" in entries}
    nodes = dict(nodes)
    for name, entries in traces.items():
        if "time" not in entries and (other := timed.get(str(entries["trace"].value))):
            settings = {
                key: entry for key, entry in other.items() if key not in ("time", "value", "hold", "scale", "unit")
            }
            nodes[name] = replace(nodes[name], value=settings | {"order_by": other["time"]} | entries)
    return nodes


def is_noise(node: Node) -> bool:
    return isinstance(node.value, dict) and "noise" in node.value


def read_noise(name: str, node: Node, context: Context) -> float:
    """Its step."""
    entries = node.mapping(f"input '{name}'", ("noise", "step"))
    if entries["noise"].text("'noise'") != "white":
        raise entries["noise"].error("the only noise is 'white'. For a coloured one, let white noise drive a state.")
    if "step" not in entries:
        raise node.key_error(f"the noise '{name}' needs a time step. Write {{noise: white, step: 0.01}}.")
    if (step := context.number(entries["step"], "the step of a noise")) <= 0:
        raise entries["step"].error("the step of a noise must be positive.")
    context.declare(name, "signal", node)
    return step


def read_input(name: str, node: Node, context: Context) -> Source | Signal:
    what = f"input '{name}'"
    if isinstance(node.value, dict) and "dist" not in node.value:
        if "trace" in node.value:
            return _trace(what, node, context)
        if {"jumps", "every", "drift"} & node.value.keys():
            return _jumps(what, node, context)
        if {"levels", "durations", "transitions"} & node.value.keys():
            return _levels(what, node, context)
    return _source(what, node, context)


def _source(what: str, node: Node, context: Context) -> Source:
    if not isinstance(node.value, dict):
        return context.expression(node, what)
    if "dist" in node.value:
        return _distribution(what, node, context)
    if "trace" in node.value and isinstance(recorded := _trace(what, node, context), Recorded):
        return recorded
    hints = [suggestion(key, _FORMS) for key in node.value if key not in _FORMS]
    hint = next((hint for hint in hints if hint.endswith("?")), "")
    raise node.error(f"{what} is not an expression, a distribution with 'dist', or a signal where one may be.{hint}")


def _jumps(what: str, node: Node, context: Context) -> Jumps:
    entries = node.mapping(what, ("jumps", "every", "drift"), ("jumps", "every"))
    return Jumps(
        _source(f"'jumps' of {what}", entries["jumps"], context),
        _source(f"'every' of {what}", entries["every"], context),
        context.expression(entries["drift"], f"the drift of {what}") if "drift" in entries else None,
    )


def _expressions(what: str, node: Node, context: Context, count: int | None = None) -> tuple[Expr, ...]:
    return tuple(context.expression(item, f"each of {what}") for item in _items(what, node, count))


def _items(what: str, node: Node, count: int | None) -> list[Node]:
    items = node.items(what)
    if not items or count not in (None, len(items)):
        raise node.error(f"{what} must have {count or 'one or more'} entries, not {len(items)}.")
    return items


def _levels(what: str, node: Node, context: Context) -> Levels:
    entries = node.mapping(what, ("levels", "durations", "transitions"), ("levels", "durations"))
    levels = _expressions(f"the levels of {what}", entries["levels"], context)
    items = _items(f"the durations of {what}, one for each level,", entries["durations"], len(levels))
    durations = tuple(_source(f"a duration of {what}", item, context) for item in items)
    if "transitions" not in entries:
        return Levels(levels, durations, None)
    positions = tuple(Number(float(position)) for position in range(len(levels)))
    rows = tuple(
        Choice(positions, _expressions(f"a row of the transitions of {what}", row, context, len(levels)), row.place)
        for row in _items(f"the transitions of {what}", entries["transitions"], len(levels))
    )
    return Levels(levels, durations, rows)


def _distribution(what: str, node: Node, context: Context) -> Sequence:
    entries = node.mapping(what)
    name = entries["dist"].text("'dist'")
    what = f"the {name} distribution of {what}"
    if name == "choice":
        node.mapping(what, ("dist", "values", "weights"), ("values",))
        values = _expressions(f"the values of {what}", entries["values"], context)
        if "weights" not in entries:
            return Choice(values, (Number(1.0),) * len(values), node.place)
        weights = _expressions(f"the weights of {what}", entries["weights"], context, len(values))
        return Choice(values, weights, node.place)
    if name == "empirical":
        file, series = _read(what, node, context, "file", {"column": "value"}, ("dist",), ("column",))
        assert series.values is not None
        return Recorded(np.sort(series.values), True, file)  # so that the order of the rows does not matter
    if name not in DISTRIBUTIONS:
        hint = suggestion(name, [*DISTRIBUTIONS, "choice", "empirical"])
        raise entries["dist"].error(f"unknown distribution '{name[:60]}'.{hint}")
    forms = DISTRIBUTIONS[name]
    node.mapping(what, ["dist", *(argument for form in forms for argument in form.arguments), "min", "max"])
    ends = tuple(key for key in ("min", "max") if key in entries)
    for form in forms:
        if {"dist", *form.arguments, *ends} == entries.keys():
            if ends and form.discrete:
                raise entries[ends[0]].key_error(
                    f"'{ends[0]}' truncates only a continuous distribution, and {name} is discrete. "
                    "Use 'choice', or clip the draw with min(...) or max(...) where it is used."
                )
            form = replace(
                form,
                arguments=form.arguments + ends,
                requirements=form.requirements + ("min < max",) * (len(ends) == 2),
                ends=form.ends + ends,
            )
            arguments = {key: context.expression(entries[key], f"'{key}' of {what}") for key in form.arguments}
            return Law(name, form, arguments, node.place)
    wanted = " or ".join(" and ".join(f"'{argument}'" for argument in form.arguments) for form in forms)
    raise node.error(f"{what} needs {'either ' * (len(forms) > 1)}{wanted}.")


def _trace(what: str, node: Node, context: Context) -> Recorded | Trace:
    entries = node.mapping(what)
    file, series = _read(what, node, context, "trace", {"time": "time", "value": "value"}, ("hold",), ())
    times, values = series.times, series.values
    if "hold" in entries and (times is None or values is None):
        raise entries["hold"].error(f"'hold' applies to a signal, so {what} needs both 'time' and 'value'.")
    if times is None:
        assert values is not None
        return Recorded(values, False, file)
    if not times[-1] > times[0]:
        raise node.error(f"{file.name} needs rows at two or more different times.")
    if values is None:
        return Recorded(np.diff(times), False, file, float(times[-1]))
    hold = entries["hold"].text("'hold'") if "hold" in entries else "step"
    if hold not in ("step", "linear"):
        raise entries["hold"].error(f"unknown hold '{hold[:60]}'.{suggestion(hold, ('step', 'linear'))}")
    last_of_its_time = np.append(times[1:] > times[:-1], True)
    if not last_of_its_time.all():
        repeated = times[~last_of_its_time]
        message = (
            f"{file.name}: {len(repeated)} rows have the same time as the row after them, first at t = "
            f"{repeated[0]:g}. Of rows with equal times, the last counts. "
            "If the clocks were put back there, set timezone."
        )
        context.warnings.append(Caveat("duplicate_times", message))
        times, values = times[last_of_its_time], values[last_of_its_time]
    return Trace(times, values, hold == "linear", file)


def _read(
    what: str,
    node: Node,
    context: Context,
    file_key: str,
    columns: dict[str, str],
    other_keys: tuple[str, ...],
    required: tuple[str, ...],
) -> tuple[Path, "Series"]:
    """Read the table that an input names. `columns` maps its keys to the table reader's."""
    from shs.tables import SETTINGS

    settings = ("time_unit", "unit", *SETTINGS)
    entries = node.mapping(what, (file_key, *columns, *other_keys, "scale", *settings), (file_key, *required))
    if not columns.keys() & entries.keys():
        raise node.error(f"{what} needs a column: 'time', 'value' or both.")
    options: dict[str, Any] = {columns[key]: entries[key].text(f"'{key}'") for key in columns if key in entries}
    for key in entries.keys() & settings:
        entries[key].text(f"'{key}'")
        options[key] = entries[key].plain()
    if "scale" in entries:
        options["scale"] = context.number(entries["scale"], "'scale'")
    if "unit" in options:
        options["unit"] = str(options["unit"])
    table, chosen = entries[file_key].table, tuple(sorted(options.items()))
    file = IN_MEMORY if table else context.folder / entries[file_key].text(f"'{file_key}'")
    try:
        if table:
            series = _read_series(table, 0, 0, chosen)
        else:
            status = file.stat()
            series = _read_series(file.resolve(), status.st_mtime_ns, status.st_size, chosen)
    except InputError as error:
        raise InputError(f"{node.place}: {error.message}", error.code) from None
    except (OSError, ValueError) as error:
        cause = error.strerror if isinstance(error, OSError) else error
        raise entries[file_key].error(f"cannot read {file}: {cause}. The path is relative to the model file.") from None
    context.warnings += series.warnings
    context.data_files.append(file if table else file.resolve())
    return file, series


@functools.lru_cache(maxsize=8)
def _read_series(file: Path | MemoryTable, modified: int, size: int, options: tuple[tuple[str, Any], ...]) -> "Series":
    """Overrides read the model again. `modified` and `size` keep the cache from serving a changed file."""
    from shs.tables import read_series

    return read_series(file, **dict(options))
