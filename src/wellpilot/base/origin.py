"""What a result was made from."""

import hashlib
import json
from dataclasses import dataclass, field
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
