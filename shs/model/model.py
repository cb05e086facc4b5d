"""A checked model, and how one is put together from a file and its overrides."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from shs.errors import Caveat, InputError, suggestion
from shs.model.automata import AUTOMATON_KEYS, AutomataReader
from shs.model.checks import Curve, NameChecker, argument_faults, curve_faults, curves_in, fixed_values
from shs.model.context import Context, Role
from shs.model.definitions import ordered
from shs.model.document import Node, from_data
from shs.model.expressions import Expr
from shs.model.inputs import is_noise, read_input, read_noise, with_shared_order, with_tables_copied
from shs.model.metrics import MetricReader
from shs.model.noise import check_noise, noisy_names
from shs.model.schema import ByMode, Constraint, Event, Levels, Modes, Parameter, Recorded, Sequence, Signal, Trace
from shs.model.templates import Expander
from shs.model.values import read_constants, read_horizon, read_parameters, spread

FORMAT = 1
_KEYS = (
    *("format", "name", "description", "horizon", "parameters", "constants", "inputs", "states", "define", "flow"),
    *(*AUTOMATON_KEYS, "automata", "metrics", "objective", "maximize", "constraints"),
)


@dataclass(frozen=True)
class Origin:
    """All that a model is built from."""

    text: str
    file: Path | None
    document: Node
    theta: Mapping[str, object] = field(default_factory=dict)
    constants: Mapping[str, object] = field(default_factory=dict)
    inputs: Mapping[str, object] = field(default_factory=dict)
    horizon: float | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """A stochastic hybrid automaton with its metrics. Get one from `load_model`; change numbers with `override`."""

    name: str
    description: str
    horizon: float | None
    parameters: dict[str, Parameter]
    constants: dict[str, float]
    inputs: dict[str, Sequence | Signal]  # a signal that is an expression is among the definitions
    input_specs: dict[str, Any]
    states: dict[str, Expr]
    definitions: dict[str, ByMode]  # each after those that it uses
    flows: dict[str, ByMode]
    automata: dict[str, Modes]
    events: dict[str, Event]
    metrics: dict[str, Expr]
    maximize: bool
    constraints: tuple[Constraint, ...]
    data_files: tuple[Path, ...]  # a table in memory counts as <table>, and its digest is in `input_specs`
    warnings: tuple[Caveat, ...]
    origin: Origin
    curves: tuple[Curve, ...] = ()
    unrecordable: dict[str, str] = field(default_factory=dict)  # the definitions that lack a value at times, and why
    noises: dict[str, float] = field(default_factory=dict)  # the inputs that are white noise, with their steps
    halves_noise: bool = False  # on the same Brownian paths

    def __repr__(self) -> str:
        return f"<Model {self.name!r}, theta={self.theta}>"

    @property
    def theta(self) -> dict[str, float]:
        return {name: parameter.value for name, parameter in self.parameters.items()}

    @property
    def text(self) -> str:
        return self.origin.text

    @property
    def file(self) -> Path | None:
        return self.origin.file

    def override(
        self,
        *,
        theta: Mapping[str, object] | None = None,
        constants: Mapping[str, object] | None = None,
        inputs: Mapping[str, object] | None = None,
        horizon: float | None = None,
    ) -> "Model":
        """A copy with other values. A vector takes a list, and each of `inputs` replaces that input whole."""

        def merged(old: Mapping[str, object], new: Mapping[str, object] | None) -> dict[str, object]:
            return {key: value for key, value in old.items() if key not in (new or {})} | dict(new or {})

        old = self.origin
        inputs = {name: with_tables_copied(spec, f"inputs.{name}") for name, spec in (inputs or {}).items()}
        changed = merged(old.theta, theta), merged(old.constants, constants), merged(old.inputs, inputs)
        origin = Origin(old.text, old.file, old.document, *changed, old.horizon if horizon is None else horizon)
        if not constants and not inputs and horizon is None and (moved := self._with_theta(origin)):
            return moved
        return build(origin)

    def _with_theta(self, origin: Origin) -> "Model | None":
        """Only bounds, wholeness, curves and the arguments of distributions depend on θ. `build` names a violation."""
        theta = self.theta | spread(origin.theta, "theta", "parameter", self.parameters)
        parameters = {name: replace(old, value=theta[name]) for name, old in self.parameters.items()}
        for each in parameters.values():
            if not each.low <= each.value <= each.high or (each.integer and each.value % 1):
                return None
        values = fixed_values(self.constants | theta, self.definitions)
        has_faults = any(argument_faults(self.inputs, values)) or any(curve_faults(self.curves, values))
        return None if has_faults else replace(self, parameters=parameters, origin=origin)


def build(origin: Origin) -> Model:
    _check_format(origin.document)
    written = origin.document.mapping("the model file", _KEYS, ("metrics",))
    nothing = Node(None, origin.document.place)
    context = Context(origin.file.parent if origin.file else Path())
    expander = Expander(context.constants)
    read_constants(written.get("constants", nothing), origin.constants, context, expander)
    top = {key: expander.expand(node, {}) for key, node in written.items() if key != "constants"}
    parameters = read_parameters(top.get("parameters", nothing), origin.theta, context)
    input_nodes = _input_nodes(top.get("inputs", nothing), origin.inputs)
    noises = {name: read_noise(name, node, context) for name, node in input_nodes.items() if is_noise(node)}
    inputs, formulas = _inputs({name: node for name, node in input_nodes.items() if name not in noises}, context)
    states = {}
    for name, node in top.get("states", nothing).mapping("'states'").items():
        context.declare(name, "state", node)
        states[name] = context.expression(node, f"the initial value of '{name}'", Role.INITIAL)
    reader = AutomataReader(context)
    reader.read(top)
    levels = {name: ByMode(value.levels) for name, value in inputs.items() if isinstance(value, Levels)}
    definitions = ordered(formulas | levels | reader.entries["define"].gathered(reader.automata), context)
    definitions = {name: by_mode for name, by_mode in definitions.items() if name not in levels}
    checker = NameChecker(context, reader, inputs, definitions)
    checker.check()
    metric_reader = MetricReader(context, checker)
    metrics = metric_reader.read(top)
    constraints = metric_reader.constraints(top.get("constraints", nothing), definitions)
    curves, noisy = curves_in(context.uses), noisy_names(noises, definitions)
    check_noise(context.uses, noisy, [input_nodes[name] for name in formulas])
    values = fixed_values(context.constants | {name: p.value for name, p in parameters.items()}, definitions)
    for fault in (*argument_faults(inputs, values), *curve_faults(curves, values)):
        raise InputError(fault)
    return Model(
        name=_text(top, "name") or (origin.file.stem if origin.file else "model"),
        description=_text(top, "description"),
        horizon=read_horizon(top.get("horizon"), origin.horizon, context) or _recorded_span(inputs),
        parameters=parameters,
        constants=context.constants,
        inputs=inputs,
        input_specs={name: node.plain() for name, node in input_nodes.items()},
        states=states,
        definitions=definitions,
        flows=reader.entries["flow"].gathered(reader.automata),
        automata=reader.automata,
        events=reader.events,
        metrics=metrics,
        maximize="maximize" in top,
        constraints=constraints,
        data_files=tuple(dict.fromkeys(context.data_files)),
        warnings=tuple(dict.fromkeys(context.warnings)),
        origin=origin,
        curves=curves,
        unrecordable=checker.unrecordable()
        | {n: f"'{n}' holds white noise, so it has no value at an instant." for n in noisy},
        noises=noises,
    )


def _check_format(document: Node) -> None:
    """Before anything else, as a later format may have keys that this one lacks."""
    if node := document.mapping("the model file").get("format"):
        written = node.text("'format'")
        if written.isdecimal() and float(written) > FORMAT:
            raise node.error(f"the file has format {written[:9]}, and this shs reads up to {FORMAT}. Upgrade shs.")
        if written != str(FORMAT):
            raise node.error(f"'format' must be {FORMAT}.")


def _text(top: dict[str, Node], key: str) -> str:
    return top[key].text(f"'{key}'", "text").strip() if key in top and top[key].value is not None else ""


def _input_nodes(node: Node, overrides: Mapping[str, object]) -> dict[str, Node]:
    nodes = dict(node.mapping("'inputs'"))
    for name, spec in overrides.items():
        if name not in nodes:
            hint = suggestion(name, nodes) or " The model has no inputs."
            raise InputError(f"inputs.{name}: the model has no input '{name}'.{hint}")
        nodes[name] = from_data(spec, f"inputs.{name}", nodes[name].indices)
    return nodes


def _inputs(nodes: dict[str, Node], context: Context) -> tuple[dict[str, Sequence | Signal], dict[str, ByMode]]:
    inputs: dict[str, Sequence | Signal] = {}
    formulas = {}
    for name, node in with_shared_order(nodes).items():
        value = read_input(name, node, context)
        if isinstance(value, Sequence | Signal):
            context.declare(name, "sequence" if isinstance(value, Sequence) else "signal", node)
            inputs[name] = value
        else:
            context.declare(name, "definition", node)
            formulas[name] = ByMode((value,))
    return inputs, formulas


def _recorded_span(inputs: dict[str, Sequence | Signal]) -> float | None:
    spans = [float(value.times[-1]) for value in inputs.values() if isinstance(value, Trace)]
    gaps = [value.span for value in inputs.values() if isinstance(value, Recorded) and value.span]
    return min(spans or gaps, default=None)
