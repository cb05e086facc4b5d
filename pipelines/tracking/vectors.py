"""Long vectors as MLflow gets them: in a few numbers. The run's files, which it also gets, have every member."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping

from shs.model.limits import FEW_PARAMETERS


def _long_vectors(names: Iterable[str]) -> dict[str, list[str]]:
    """The members of a vector have the same name but for its numbers."""
    vectors = defaultdict(list)
    for name in names:
        vectors[re.sub(r"_?\d+", "", name)].append(name)
    return {stem: members for stem, members in vectors.items() if len(members) > FEW_PARAMETERS}


def summarized_numbers(values: Mapping[str, float | None]) -> dict[str, float]:
    known = {name: value for name, value in values.items() if value is not None}
    for stem, members in _long_vectors(known).items():
        numbers = [known.pop(name) for name in members]
        known |= {f"{stem}/min": min(numbers), f"{stem}/mean": sum(numbers) / len(numbers), f"{stem}/max": max(numbers)}
    return known


def summarized_texts(values: Mapping[str, str]) -> dict[str, str]:
    texts = dict(values)
    for stem, members in _long_vectors(texts).items():
        distinct = [*dict.fromkeys(texts.pop(name) for name in members)]
        texts[stem] = f"{len(members)} values: {', '.join(distinct[:8])}{', ...' * (len(distinct) > 8)}"
    return texts
