"""From a primary config and overrides to a plan."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from shs.errors import InputError, suggestion
from shs.model import Model, load_model
from shs.pipelines.config.checks import build_settings
from shs.pipelines.config.documents import as_hydra_reads, typed
from shs.pipelines.config.drafts import Draft
from shs.pipelines.config.groups import find_options
from shs.pipelines.config.hydra_settings import check_hydra_key, folder_key, is_for_hydra
from shs.pipelines.config.interpolation import Keys, references, resolved, within_reach
from shs.pipelines.config.keys import check_files, check_key, chooses_option, settings_of
from shs.pipelines.config.model_changes import MODEL_KEYS, Variants, change_input, change_number, entries_of, reworded
from shs.pipelines.config.overrides import Override, show
from shs.pipelines.config.plan import MACHINE_SETTINGS, Plan, text_keys
from shs.pipelines.jobs import find_job
from shs.pipelines.jobs.settings import ModelSettings

_ROUNDS = 8


@dataclass
class Planner:
    """Makes plans. It composes each choice of options once, and reads each model file once."""

    config_dirs: Sequence[Path] = ()
    base: Path = Path()
    """Where relative paths start."""
    primary: str | None = None
    """The name or path of the user's primary config."""
    sweep: bool = False
    _drafts: dict[str, Draft] = field(default_factory=dict)
    _models: dict[tuple[str, Path], Variants] = field(default_factory=dict)

    def plan(self, command: str, overrides: Sequence[Override]) -> Plan:
        return _Planning(self, command, overrides).plan()

    def job_config(self, command: str, overrides: Sequence[Override], *, resolve: bool) -> dict[str, Any]:
        """What Hydra's `--cfg job` shows."""
        return _Planning(self, command, overrides, whole=True).job_config(resolve)

    def label(self, overrides: Sequence[Override]) -> str:
        return f"{_short(self.primary or '')} {_label(overrides)}".strip()

    def composed(self, command: str, primary: str | None, chosen: Sequence[Override]) -> Draft:
        from shs.pipelines.config.composing import compose_draft
        from shs.pipelines.config.sources import Files

        if (key := repr((command, primary, chosen))) not in self._drafts:
            files = Files(self.config_dirs, self.base, settings_of(command)["model"].default is not None)
            draft = compose_draft(files, primary, chosen, text_keys(command))
            check_files(command, draft, self.sweep)
            self._drafts[key] = draft
        return self._drafts[key].copy()

    def variants(self, name: str, folder: Path) -> Variants:
        if (name, folder) not in self._models:
            named = find_options("model", self.config_dirs, nested=True).get(name)
            self._models[name, folder] = Variants(load_model(named or str(folder / Path(name).expanduser())))
        return self._models[name, folder]


class _Planning:
    """One plan in the making."""

    def __init__(self, planner: Planner, command: str, overrides: Sequence[Override], *, whole: bool = False) -> None:
        self.planner, self.command, self.fields = planner, command, settings_of(command)
        self.overrides = [replace(override, folder=planner.base) for override in overrides]
        self.label = planner.label(overrides)
        self.model: Model | None = None
        self.variants: Variants | None = None
        chosen, values = self._sorted()
        self.draft = self._composed(chosen, whole)
        self._set_settings([each for each in values if each.parts[0] not in MODEL_KEYS])
        with self.draft.blaming(overrides):
            self._load_model()
        self._change_model([each for each in values if each.parts[0] in MODEL_KEYS])

    def _sorted(self) -> tuple[dict[str, Override], list[Override]]:
        """The overrides that choose options, by group, and those that set values."""
        chosen: dict[str, Override] = {}
        values: list[Override] = []
        for each in self.overrides:
            if is_for_hydra(each.key):
                check_hydra_key(each, self.planner.sweep)
            else:
                check_key(self.command, each, self.planner.config_dirs)
            if each.key == "model":  # It also wins over a file's `model: FILE`.
                values.append(each)
            if chooses_option(self.command, each, self.planner.config_dirs):
                if each.adds and each.key in chosen and each.key not in (*self.fields, "inputs"):
                    raise each.refusal(f"{each.key} is added twice. For both, write +{each.key}=[a,b].")
                chosen[each.key] = each
            elif each.key != "model":
                values += entries_of(each) if each.key in (*MODEL_KEYS, *self._groups()) else [each]
        return chosen, values

    def _groups(self) -> list[str]:
        return [name for name, declared in self.fields.items() if declared.is_group]

    def _composed(self, chosen: dict[str, Override], whole: bool) -> Draft:
        planner, groups = self.planner, self._groups()
        if not (whole or groups or planner.primary is not None or chosen.keys() - {"model"}):
            return Draft()  # The built-in config would add nothing, and Hydra takes a third of a second.
        draft = planner.composed(self.command, planner.primary, list(chosen.values()))
        for group in () if whole else groups:
            if group in chosen and not chosen[group].value:
                raise chosen[group].refusal(f"{self.command} needs an option of {group}.")
            own = draft.config.get(group, {})
            if group not in draft.choices and "name" not in own:
                option = Override(group, self.fields[group].declaration.default_option)
                draft.config[group] = planner.composed(self.command, None, [option]).config[group] | own
            draft.choices.setdefault(group, show(draft.config.setdefault(group, {}).get("name")))
        return draft

    def _set_settings(self, overrides: Sequence[Override]) -> None:
        config, texts = self.draft.config, text_keys(self.command)
        for each in overrides:
            if is_for_hydra(each.key):
                config.setdefault("hydra", {}).setdefault(each.parts[1], {})
            elif len(each.parts) > 1:
                config.setdefault(each.parts[0], {})
            may_add = each.adds or each.parts[0] not in self._groups()
            self.draft.set(each, self._resolved, may_add=may_add, is_name=each.key in texts and each.key in self.fields)

    def _load_model(self) -> None:
        name = self._resolved(self.draft.config.get("model", self.fields["model"].default), ("model",))
        if name := build_settings(find_job(self.command).settings, {"model": name}).model:
            self.variants = self.planner.variants(name, self._folder("model"))
            self.model = self.variants.original
        elif self.fields["model"].default is not None:
            raise Override("model", None).refusal(f"{self.command} needs a model.")

    def _folder(self, key: str) -> Path:
        return self.draft.origins[key].folder if key in self.draft.origins else self.planner.base

    def _change_model(self, overrides: Sequence[Override]) -> None:
        if not self.variants:
            for each in self.overrides:
                if each.parts[0] in MODEL_KEYS:
                    raise each.refusal("there is no model to change. Add model=NAME.")
            return
        for each in overrides:
            if each.parts[0] != "inputs":
                change_number(self.draft, each, self._resolved)
        if self.draft.config.get("constants"):  # A constant can set the number of inputs.
            numbers = {key: self.draft.config.get(key, {}) for key in ("theta", "constants")}
            known = {key: {k: v for k, v in part.items() if not any(references(v))} for key, part in numbers.items()}
            with suppress(InputError):  # A wrong one is reported later.
                self.model = self.variants.changed(known)
        for each in overrides:
            if each.parts[0] == "inputs":
                change_input(self.draft, each, self.model or self.variants.original, self._resolved)

    def _context(self) -> dict[str, Any]:
        """What a reference can name: the config, on top of the defaults and of the model's own values."""
        config, model = self.draft.config, self.model
        context = {name: declared.default for name, declared in self.fields.items()} | config
        if model:
            own = {"theta": model.theta, "constants": model.constants, "inputs": model.input_specs}
            context |= {key: dict(values) | config.get(key, {}) for key, values in own.items()}
            context["horizon"] = config.get("horizon") or model.horizon
            if any("${model." in each.text for each in references(config)):
                context["model"] = typed(model.origin.document)
        choices = self.draft.choices | ({"model": model.name} if model else {})
        job = {"name": self.command, "override_dirname": _label(self.overrides).replace(" ", ",")}
        context["hydra"] = config.get("hydra", {}) | {
            "job": job,
            "runtime": {"cwd": str(Path.cwd()), "choices": choices},
        }
        return context

    def _resolved(self, value: Any, keys: Keys = ()) -> Any:
        if not any(references(value)):
            return value
        return resolved(value, keys, within_reach(self.draft.config, self._context()))

    def _settled(self) -> ModelSettings:
        """A reference may name a value of the model that follows from others, so repeat until none of them moves."""
        if not any(references(self.draft.config)):
            return self._round()
        for _ in range(_ROUNDS):
            before = within_reach(self.draft.config, self._context())
            settings = self._round()
            if within_reach(self.draft.config, self._context()) == before:
                return settings
        raise next(references(self.draft.config)).origin.refusal("through the model, a reference leads back to itself.")

    def _round(self) -> ModelSettings:
        taken = (*self.fields, *(("theta", "constants") if self.variants else ()))
        values = self._resolved({key: value for key, value in self.draft.config.items() if key in taken})
        changes = {key: values.pop(key, {}) for key in ("theta", "constants")}
        for name, value in values.items():
            if self.fields[name].kind is Path and isinstance(value, str) and value:
                values[name] = str(self._folder(name) / Path(value).expanduser())
        settings = build_settings(find_job(self.command).settings, values)
        if self.variants:
            sized = self.variants.original
            if changes["constants"] and (self.draft.spare_inputs or self.draft.input_options):
                with suppress(InputError):
                    sized = self.variants.changed(changes)
            changes["inputs"] = self._resolved(self.draft.inputs_for(sized), ("inputs",))
            try:
                self.model = self.variants.changed(changes, settings.horizon)
            except InputError as error:
                raise reworded(error, self.label) from None
        return settings

    def plan(self) -> Plan:
        with self.draft.blaming(self.overrides):
            settings = self._settled()
        passed_over = {"model", "optimizer"} - set(self._groups())
        choices = {group: name for group, name in self.draft.choices.items() if group not in passed_over}
        choices |= {"config": self.planner.primary} if self.planner.primary else {}
        plan = Plan(self.command, settings, self.model, choices, self.label, self._out())
        for file in plan.data_files():
            if not file.is_file():
                raise InputError(f"there is no file {file}.{_nearest_file(file)}")
        return plan

    def _out(self) -> Path | None:
        keys = hydra, kind, _ = tuple(folder_key(self.planner.sweep).split("."))
        name = self.draft.config.get(hydra, {}).get(kind, {}).get("dir")
        return None if name is None else Path(str(self._resolved(name, keys)))

    def job_config(self, resolve: bool) -> dict[str, Any]:
        config = {key: value for key, value in self.draft.config.items() if key != "hydra"}
        if resolve:
            self.plan()
            config = self._resolved(config)
        origin = self.draft.origins.get("model")
        if self.model and origin and not origin.place:  # It is an option, whose content Hydra would show.
            config["model"] = typed(self.model.origin.document)
        return {key: as_hydra_reads(value, key == "inputs") for key, value in config.items()}


def _label(overrides: Sequence[Override]) -> str:
    telling = [
        each for each in overrides if each.key not in ("model", *MACHINE_SETTINGS) and not is_for_hydra(each.key)
    ]
    return " ".join(f"~{each.key}" if each.removes else f"{each.key}={_short(each.value)}" for each in telling)


def _short(value: Any) -> str:
    """A path is known by its last part."""
    return Path(value).name if isinstance(value, str) and Path(value).is_absolute() else show(value)


def _nearest_file(file: Path) -> str:
    hint = suggestion(file.name, (other.name for other in file.parent.glob("*")))
    return hint if hint.startswith(" Did") else ""
