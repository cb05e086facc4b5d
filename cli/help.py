"""The text of --help. Settings and groups are listed from their declarations, and only when help is asked for."""

import re
from typing import Any

from typer.core import TyperCommand, TyperGroup

from shs.errors import InputError

JOBS = {
    "simulate": (
        "Estimate every metric and its gradient.",
        [
            "shs simulate model=single_node inputs=on_off theta.capacity=3",
            "shs simulate model=my_model.yaml precision=0.01 warmup=100",
            "shs simulate -m theta.capacity=1,2,4 inputs=on_off,uniform",
        ],
    ),
    "verify-unbiased": (
        "Test whether IPA's gradients are unbiased.",
        [
            "shs verify-unbiased model=single_node horizon=200",
            "shs verify-unbiased model=my_model.yaml metrics=[loss]",
            "shs verify-unbiased -m 'theta.capacity=range(1,5)'",
        ],
    ),
    "optimize": (
        "Find the parameters with the best objective.",
        [
            "shs optimize model=single_node",
            "shs optimize model=single_node optimizer=online horizon=200000",
            "shs optimize +experiment=bursty_buffer",
            "shs optimize -m optimizer=adam,spsa budget=20000",
        ],
    ),
    "compare": ("Compare IPA, the score and differences at equal cost.", ["shs compare model=single_node horizon=200"]),
    "estimate": (
        "Estimate gradients from the log of a real system.",
        ["shs estimate log=levels.csv capacity=2", "shs estimate log=events.csv model=my_model.yaml"],
    ),
    "describe": (
        "Check a model, and show its automaton and equations.",
        ["shs describe model=my_model.yaml", "shs describe model=single_node --source"],
    ),
}
_FIRST_STEPS = [
    "shs simulate model=single_node inputs=on_off",
    "shs verify-unbiased model=single_node horizon=200",
    "shs optimize model=single_node",
    "shs new my_model.yaml",
    "shs run paper",
]
_PIPELINE_EXAMPLES = ["shs run paper", "shs run my_study.yaml seed=2", "shs run my_study.yaml best.budget=5000"]
_MODEL_OVERRIDES = [
    ("theta.NAME=VALUE", "A parameter. A vector takes a list, such as [1,2,3]."),
    ("constants.NAME=VALUE", "A constant."),
    ("inputs=OPTION", "Replaces the model's inputs of the same names."),
    ("inputs.NAME.KEY=VALUE", "One number of an input, as in inputs.alpha.every.mean=2."),
    ("+experiment=OPTION", "A model, inputs, an optimizer and settings, from one file."),
]
_HYDRA_FLAGS = {
    ("--config-path", "-cp"): "Use --config-dir DIR with --config-name NAME.",
    ("--info", "-i", "--package", "-p"): "Use --cfg job or --show-config.",
    ("--shell-completion", "-sc"): "Use `shs --install-completion`.",
    ("--hydra-help",): "Use --help.",
    ("--experimental-rerun",): "Use `shs rerun RUN`.",
    ("--run", "-r"): "Leave it out: without -m, a command makes one run.",
}


def _refuse_hydra_flags(arguments: list[str]) -> None:
    for flag in (argument.partition("=")[0] for argument in arguments):
        for flags, instead in _HYDRA_FLAGS.items():
            if flag in flags:
                raise InputError(f"{flag}: shs does not support this flag of Hydra's. {instead}")


def _command_for(arguments: list[str]) -> str:
    """The first that takes all these settings."""
    from shs.pipelines.config.keys import takes

    keys = {re.split(r"[=./@]", argument.lstrip("+~"))[0] for argument in arguments if re.search("^~|=", argument)}
    return max(JOBS, key=lambda command: sum(takes(command, key) for key in keys))


class MainHelp(TyperGroup):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """One config serves every command, so --cfg needs none."""
        lacks_command = bool(args and re.match(r"[-+~]|.*=", args[0]))
        if lacks_command and {"--cfg", "--cfg=job", "-c"} & set(args):
            args = [_command_for(args), *args]
        if args and args[0] in JOBS and not ctx.resilient_parsing:
            _refuse_hydra_flags(args)
        return super().parse_args(ctx, args)

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        _write_groups(formatter, ["model", "inputs", "optimizer", "experiment", "pipeline"])
        _write_examples(formatter, _FIRST_STEPS)


class PipelineHelp(TyperCommand):
    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        _write_groups(formatter, ["pipeline"])
        _write_examples(formatter, _PIPELINE_EXAMPLES)


class JobHelp(TyperCommand):
    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        from shs.pipelines.config.checks import fields_of
        from shs.pipelines.config.overrides import show
        from shs.pipelines.jobs import find_job

        fields = fields_of(find_job(str(self.name)).settings)
        settings = [
            (f"{name}={show(field.declaration.default_option or field.default)}", field.declaration.meaning)
            for name, field in fields.items()
        ]
        with formatter.section("Settings, with their defaults"):
            formatter.write_dl(settings + _MODEL_OVERRIDES)
        groups = [name for name, field in fields.items() if field.is_group]
        _write_groups(formatter, ["model", "inputs", *groups, "experiment"])
        _write_examples(formatter, JOBS[str(self.name)][1])


def _write_groups(formatter: Any, groups: list[str]) -> None:
    from shs.pipelines.config.groups import OWN_CONFIGS, find_options

    with formatter.section("Groups"):
        formatter.write_dl([(group, ", ".join(find_options(group, [OWN_CONFIGS]))) for group in groups])


def _write_examples(formatter: Any, examples: list[str]) -> None:
    formatter.write("\nExamples:\n" + "".join(f"  {example}\n" for example in examples))
