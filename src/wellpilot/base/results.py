"""What all public results share: how they show, and what they were made from."""

import hashlib
import json
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, field
from html import escape
from pathlib import Path
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Origin:
    """The inputs and settings that a result used, and only those."""

    fingerprint: str = ""
    """Equal for two results of one kind exactly when they used the same."""
    settings: dict[str, Any] = field(default_factory=dict)
    source: Path | None = None
    """The plate, table or run."""
    files: tuple[Path, ...] = ()
    """All the user's files that it rests on, which nothing may write into."""

    def record(self) -> dict[str, Any]:
        """What is saved beside a table."""
        return {
            "input": self.source,
            "settings": self.settings,
            "fingerprint": self.fingerprint,
        }


def fingerprint_of(*parts: Any) -> str:
    """A digest of plain values and arrays of numbers, at any depth."""
    text = json.dumps(parts, sort_keys=True, default=_array_digest)
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def _array_digest(array: Any) -> tuple[tuple[int, ...], str]:
    values = np.asarray(array, float)
    # NaN has many bit patterns, and zero has two.
    plain = np.ascontiguousarray(np.where(np.isnan(values), np.nan, values + 0.0))
    return values.shape, hashlib.sha256(plain.data).hexdigest()


_MOST_ROWS = 10


class Shown:
    """One line at a prompt, and a small table in a notebook."""

    def _facts(self) -> dict[str, object]:
        """A few short values, by name."""
        raise NotImplementedError

    def _details_html(self) -> str:
        return ""

    def __repr__(self) -> str:
        facts = ", ".join(f"{name}={value!r}" for name, value in self._facts().items())
        return f"<{type(self).__name__} {facts}>"

    def _repr_html_(self) -> str:
        title = f"<strong>{type(self).__name__}</strong>"
        return f"<div>{title}{_table_html(self._facts())}{self._details_html()}</div>"


class Result(Shown):
    """Something that knows its origin."""

    origin: Origin

    @property
    def fingerprint(self) -> str:
        """Equal for two results of one kind exactly when they used the same."""
        return self.origin.fingerprint

    @property
    def settings_used(self) -> dict[str, Any]:
        """The settings that acted on it, as plain values."""
        return deepcopy(self.origin.settings)

    def _details_html(self) -> str:
        used = _table_html({**self.settings_used, "fingerprint": self.fingerprint})
        return f"<details><summary>Settings used</summary>{used}</details>"


class TabularResult(Result):
    """A result whose first and last rows show in a notebook."""

    def to_frame(self) -> Any:
        """The result as a DataFrame."""
        raise NotImplementedError

    def _details_html(self) -> str:
        rows: str = self.to_frame().to_html(
            index=False, max_rows=_MOST_ROWS, show_dimensions="truncate", escape=True
        )
        return rows + super()._details_html()


def _table_html(values: Mapping[str, object]) -> str:
    rows = "".join(
        f"<tr><th>{escape(name)}</th><td>{escape(str(value))}</td></tr>"
        for name, value in values.items()
    )
    return f"<table>{rows}</table>"
