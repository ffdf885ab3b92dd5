"""Settings files."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w

from wellpilot.base.errors import WellpilotError
from wellpilot.base.output import check_format, stamp, write_text
from wellpilot.base.text import decode, read_bytes

_MOST_MEGABYTES = 1
_DECIMAL_COMMA = re.compile(
    r"^(\s*[\w-]+\s*=\s*)(-?\d+,\d+)(\s*(?:#.*)?)$", re.MULTILINE
)
_FANCY = re.compile(r"^[^\"'\n]*$|^[^\"'\n]*(?=[\"'])", re.MULTILINE)
"""Of each line, what comes before its first straight quote."""
_PLAIN = str.maketrans("\xa0“”„‘’", ' """\'\'')
_CAPITAL_TRUTH = re.compile(r"^(\s*[\w-]+\s*=\s*)(true|false)\b", re.MULTILINE | re.I)


def read_toml(path: Path) -> dict[str, Any]:
    """A settings file's values, without its version stamp."""
    text = decode(read_bytes(path, _MOST_MEGABYTES), path)
    # None of these is valid TOML, so mending them changes no file that was right.
    text = _FANCY.sub(lambda match: match[0].translate(_PLAIN), text)
    text = _DECIMAL_COMMA.sub(r'\1"\2"\3', text)
    text = _CAPITAL_TRUTH.sub(lambda match: match[1] + match[2].lower(), text)
    try:
        values = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise WellpilotError(
            f"{path}: {error}. Write each setting as name = value, with straight "
            "quotes around text, and single quotes around Windows paths."
        ) from None
    check_format(values, path)
    return {key: value for key, value in values.items() if key not in stamp()}


def write_toml(path: Path, values: Mapping[str, Any]) -> None:
    """Write settings with the version stamp."""
    write_text(path, tomli_w.dumps({**stamp(), **values}))
