"""Sorting names, and telling them apart."""

import re
from collections.abc import Mapping
from typing import Any


def natural_order(text: str) -> list[Any]:
    """A sort key under which 2 comes before 10."""
    return [int(p) if i % 2 else p for i, p in enumerate(re.split(r"(\d+)", text))]


def distinct_names(names: Mapping[Any, str]) -> dict[Any, str]:
    """Equal names are told apart by their position."""
    distinct: dict[Any, str] = {}
    taken: set[str] = set()
    for number, (key, name) in enumerate(names.items()):
        distinct[key] = f"{name} ({number})" if name in taken else name
        taken.add(distinct[key])
    return distinct
