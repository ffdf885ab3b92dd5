"""Settings as the keywords of public functions."""

import inspect
import os
import textwrap
from collections.abc import Callable, Iterable, Sequence
from functools import wraps
from typing import Any, Literal, ParamSpec, TypeVar

from wellpilot.base.errors import WellpilotError, suggest
from wellpilot.base.settings import Settings, Spec

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")

_PATH = str | os.PathLike[str]
_PYTHON_TYPES: dict[str, Any] = {
    "channel": str | int,
    "green_channel": str | int,
    "nuclear_channel": str | int,
    "label_channel": str | int,
    "death_channel": str | int,
    "labels": _PATH,
    "plate_map": _PATH,
    "wells": str | Iterable[str],
    "hours": Iterable[float],
    "axes": str | Sequence[str],
    "channels": str | Iterable[str],
}
"""Where Python takes more than a flag does."""
_EXAMPLES = "\nExamples\n--------\n"


def takes_settings(
    *groups: type[Settings], unlisted: Iterable[type[Settings]] = ()
) -> Callable[[Callable[Arguments, Returned]], Callable[Arguments, Returned]]:
    """Show each setting in the signature and the docstring, in place of `**settings`.

    The defaults are only shown: the function receives just what the caller stated.
    It also takes the settings of the `unlisted` groups.
    """

    def decorate(
        function: Callable[Arguments, Returned],
    ) -> Callable[Arguments, Returned]:
        signature = inspect.signature(function)
        own = [p for p in signature.parameters.values() if p.kind != p.VAR_KEYWORD]
        specs: dict[str, Spec] = {}
        for group in groups:
            for name, spec in group.specs().items():
                if name not in signature.parameters:
                    specs.setdefault(name, spec)
        for name, spec in (s for group in unlisted for s in group.specs().items()):
            if name in specs and spec.optional:  # None must go on being allowed
                specs[name] = spec
        listed = [*own, *map(_parameter, specs.values())]
        others = {name for group in unlisted for name in group.specs()}
        known = [*(p.name for p in listed), *others]
        rest = [p for p in signature.parameters.values() if others and p not in own]
        shown = signature.replace(parameters=[*listed, *rest])

        @wraps(function)
        def call(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Returned:
            for name, value in keywords.items():
                if name not in known:
                    advice = suggest(name, known)
                    raise WellpilotError(f"There is no setting '{name}'. {advice}")
                if name in specs and isinstance(value, os.PathLike):
                    keywords[name] = os.fspath(value)
            return function(*arguments, **keywords)

        call.__signature__ = shown  # type: ignore[attr-defined]
        call.__doc__ = _documented(inspect.getdoc(function) or "", specs.values())
        return call

    return decorate


def type_text(annotation: Any) -> str:
    """A setting's type, as one would write it."""
    text = inspect.formatannotation(annotation).replace("collections.abc.", "")
    if text.startswith("Optional["):
        return f"{text.removeprefix('Optional[').removesuffix(']')} | None"
    return text


def _type_of(spec: Spec) -> Any:
    is_closed = spec.choices and not spec.plugins  # other packages add names
    kind: Any = Literal[spec.choices] if is_closed else spec.kind
    if spec.kind not in (int, float):  # a number of wells is not their names
        kind = _PYTHON_TYPES.get(spec.name, kind)
    return kind | None if spec.optional else kind


def _parameter(spec: Spec) -> inspect.Parameter:
    return inspect.Parameter(
        spec.name,
        inspect.Parameter.KEYWORD_ONLY,
        default=spec.default,
        annotation=_type_of(spec),
    )


def _documented(docstring: str, specs: Iterable[Spec]) -> str:
    description, heading, examples = docstring.partition(_EXAMPLES)
    lines = [description, "Other Parameters", "----------------"]
    for spec in specs:
        default = "optional" if spec.default is None else f"default {spec.default!r}"
        lines.append(f"{spec.name} : {type_text(_type_of(spec))}, {default}")
        lines += [f"    {line}" for line in textwrap.wrap(_help(spec), 76)]
    return "\n".join(lines) + f"\n{heading}{examples}"


def _help(spec: Spec) -> str:
    if spec.is_duration:
        return f"{spec.help} A time with its unit, such as '30 min'."
    allowed = f"{spec.range} {spec.unit}".strip()
    return f"{spec.help} ({allowed})" if allowed else spec.help
