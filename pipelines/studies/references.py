"""${STEP.KEY...}: values from the results of earlier steps."""

from collections.abc import Mapping
from typing import Any

from shs.errors import InputError, suggestion
from shs.pipelines.studies.definition import REFERENCE


def look_up(data: Any, path: str) -> Any:
    """The value at a dotted path of a result. A list is indexed from 0."""
    parts = path.strip().split(".")
    for depth, part in enumerate(parts):
        entries = {str(index): item for index, item in enumerate(data)} if isinstance(data, list) else data
        known = entries if isinstance(entries, Mapping) else {}
        if part not in known:
            raise InputError(f"{'.'.join(parts[:depth]) or 'the result'} has no '{part}'.{suggestion(part, known)}")
        data = known[part]
    return data


def resolve(value: Any, results: Mapping[str, Any]) -> Any:
    """A reference alone keeps its type, so that a whole θ can be passed on. Within text it becomes text."""
    if isinstance(value, dict):
        return {key: resolve(item, results) for key, item in value.items()}
    if isinstance(value, list):
        return [resolve(item, results) for item in value]
    if not isinstance(value, str):
        return value
    if whole := REFERENCE.fullmatch(value):
        return look_up(results, whole[1])
    return REFERENCE.sub(lambda found: str(look_up(results, found[1])), value)
