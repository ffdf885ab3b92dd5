"""Settings are declared once; forms, flags, files and the reference come from them."""

import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from types import NoneType
from typing import Annotated, Any, Literal, Self, get_args, get_origin

import tomli_w
from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    ValidationError,
    model_validator,
)
from pydantic.fields import FieldInfo

from wellpilot.base import messages
from wellpilot.base.durations import format_duration, parse_duration
from wellpilot.base.errors import WellpilotError, suggest
from wellpilot.base.output import check_format, stamp, write_text
from wellpilot.base.plugins import PluginGroup, choice_name
from wellpilot.base.text import decode, read_bytes

_EXCEL_TRUTHS = dict.fromkeys(
    ("wahr", "vrai", "verdadero", "vero"), True
) | dict.fromkeys(("falsch", "faux", "falso"), False)
_READS_DURATION = BeforeValidator(parse_duration)
Duration = Annotated[
    float, _READS_DURATION, PlainSerializer(lambda hours: format_duration(hours, 12))
]
"""Hours, written by users with a unit."""


def setting(
    default: Any, title: str, text: str, *, unit: str = "", **bounds: Any
) -> Any:
    """Declare a setting with its label, help text, unit and range (ge, gt, le, lt)."""
    return Field(
        default,
        title=title,
        description=text,
        json_schema_extra={"unit": unit},
        **bounds,
    )


def setting_name(key: object) -> str:
    """'Wells per round' and 'wells-per-round' both mean wells_per_round."""
    return re.sub(r"[\s-]+", "_", str(key).strip().casefold())


@dataclass(frozen=True)
class Spec:
    """One setting, as a form, a flag or the reference page needs it."""

    name: str
    title: str
    help: str
    unit: str
    kind: type
    choices: tuple[str, ...]
    optional: bool
    is_duration: bool
    default: Any
    bounds: dict[str, float]
    plugins: PluginGroup | None = None
    """Where other packages add to its choices."""

    @property
    def range(self) -> str:
        """What is allowed, in words; empty if anything is."""
        words = {"ge": "at least", "gt": "above", "le": "at most", "lt": "below"}
        limits = [f"{words[key]} {value:g}" for key, value in self.bounds.items()]
        return ", ".join(self.choices) or " and ".join(limits)

    @classmethod
    def of(cls, name: str, field: FieldInfo) -> Self:
        kind: Any = field.annotation
        marks = list(field.metadata)
        if optional := NoneType in get_args(kind):
            kind = get_args(kind)[0]
        if get_origin(kind) is Annotated:
            kind, *inner_marks = get_args(kind)
            marks += inner_marks
        choices = get_args(kind) if get_origin(kind) is Literal else ()
        plugins = next((m for m in marks if isinstance(m, PluginGroup)), None)
        if plugins:
            choices = plugins.built_in
        is_duration = _READS_DURATION in marks
        extra = field.json_schema_extra
        default = field.default
        return cls(
            name=name,
            title=field.title or name,
            help=field.description or "",
            unit=str(extra["unit"]) if isinstance(extra, dict) else "",
            kind=str if choices or is_duration else kind,
            choices=choices,
            optional=optional,
            is_duration=is_duration,
            default=format_duration(default) if is_duration and default else default,
            bounds={
                key: getattr(mark, key)
                for key in ("ge", "gt", "le", "lt")
                for mark in marks
                if hasattr(mark, key)
            },
            plugins=plugins,
        )


class Settings(BaseModel):
    """An immutable, checked group of settings."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        str_strip_whitespace=True,
    )

    @classmethod
    def specs(cls) -> dict[str, Spec]:
        return {name: Spec.of(name, field) for name, field in cls.model_fields.items()}

    @classmethod
    def parse(cls, values: Mapping[str, Any]) -> Self:
        """Build from users' values, or say in one message what is wrong."""
        try:
            return cls.model_validate(dict(values))
        except ValidationError as error:
            raise WellpilotError(cls._explain(error.errors()[0])) from None

    def replace(self, **changes: Any) -> Self:
        return self.parse({**self.model_dump(), **changes})

    def check_installed(self) -> None:
        """Refuse a policy or segmenter that is not here.

        Parsing does not: stored work must open after a package is removed.
        """
        for name, spec in self.specs().items():
            if spec.plugins and (value := getattr(self, name)) is not None:
                spec.plugins.check(value)

    def stored(self) -> dict[str, Any]:
        """Plain values for TOML or JSON; what is left automatic is left out."""
        return self.model_dump(mode="json", exclude_none=True)

    @model_validator(mode="before")
    @classmethod
    def _forgive_spelling(cls, values: Any) -> Any:
        if not isinstance(values, Mapping):
            return values
        specs = cls.specs()
        tidy: dict[str, Any] = {}
        for key, value in values.items():
            name = setting_name(key)
            if name not in specs:
                raise ValueError(f"There is no setting '{key}'. {suggest(name, specs)}")
            if name in tidy:
                raise ValueError(f"The setting '{name}' is given twice. Remove one.")
            tidy[name] = _tidy_value(value, specs[name])
        return tidy

    @classmethod
    def _explain(cls, problem: Mapping[str, Any]) -> str:
        where = ".".join(map(str, problem["loc"]))
        if problem["type"] == "value_error":
            cause = str(problem["ctx"]["error"])
            return messages.key(where) + ": " + cause if where else cause
        if problem["type"] == "missing":
            return f"The setting '{where}' is missing. Add it."
        if problem["type"] == "string_unicode":
            return (
                f"The setting '{where}' holds a letter in an unknown encoding. If it "
                "names a file, rename that."
            )
        spec: Any = None
        for name in problem["loc"]:
            spec = (spec.kind if spec else cls).specs()[name]
        given = messages.key(where) + f" cannot be '{problem['input']}'"
        if spec.kind is bool:
            return given + ". Write true or false."
        if spec.choices:
            return given + f". {suggest(str(problem['input']), spec.choices)}"
        if spec.range:
            kind = "a whole number" if spec.kind is int else "a number"
            return given + f": it must be {kind} {spec.range}."
        return given + f": {problem['msg'].lower()}."


def _tidy_value(value: Any, spec: Spec) -> Any:
    if not isinstance(value, str):
        return value
    if spec.optional and not value.strip():
        return None
    if spec.choices or spec.plugins:
        return choice_name(value)
    if spec.kind is bool:
        return _EXCEL_TRUTHS.get(value.strip().casefold(), value.strip())
    if spec.kind is float and not re.fullmatch(r"[1-9]\d{0,2},\d{3}", value):
        return value.replace(",", ".")
    return value


def split_settings(values: Mapping[str, Any], *groups: type[Settings]) -> list[Any]:
    """Deal flat keyword arguments out to the groups that declare them."""
    known = [name for group in groups for name in group.model_fields]
    for name in values:
        if name not in known:
            raise WellpilotError(
                f"There is no setting '{name}'. {suggest(name, known)}"
            )
    parsed = [
        group.parse({k: v for k, v in values.items() if k in group.model_fields})
        for group in groups
    ]
    for settings in parsed:
        settings.check_installed()
    return parsed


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
