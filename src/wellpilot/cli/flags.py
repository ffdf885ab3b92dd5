"""Command-line flags made from the settings' declarations."""

import inspect
from collections.abc import Callable, Iterable
from functools import wraps
from typing import Annotated, Any

import typer

from wellpilot.base.settings import Settings, Spec

Command = Callable[..., None]
_LISTS = {"always", "never", "exclude"}
"""Given twice, these add up."""
_METAVARS = {int: "N", float: "X", str: "TEXT"}


def with_flags(
    *groups: type[Settings], unlisted: Iterable[type[Settings]] = ()
) -> Callable[[Command], Command]:
    """Give a command a flag for each setting; `flags` receives those that were used.

    Those of the `unlisted` groups work, and are left out of the help.
    """
    parameters: dict[str, inspect.Parameter] = {}
    for group in (*groups, *unlisted):
        panel = (group.__doc__ or "").split(".")[0]
        for name, spec in group.specs().items():
            parameters.setdefault(name, _parameter(spec, panel, group not in groups))

    def decorate(command: Command) -> Command:
        @wraps(command)
        def run(**arguments: Any) -> None:
            given = {name: arguments.pop(name) for name in parameters}
            for name in _LISTS & given.keys():
                given[name] = ", ".join(given[name]) if given[name] else None
            command(
                **arguments, flags={k: v for k, v in given.items() if v is not None}
            )

        own = inspect.signature(command).parameters
        signature = [p for name, p in own.items() if name != "flags"]
        signature += parameters.values()
        run.__signature__ = inspect.Signature(signature)  # type: ignore[attr-defined]
        run.__annotations__ = {p.name: p.annotation for p in signature}
        return run

    return decorate


def _parameter(spec: Spec, panel: str, hidden: bool) -> inspect.Parameter:
    """Values arrive as text, so that flags and files get the same checks."""
    choices = spec.plugins.names() if spec.plugins else spec.choices
    notes = [spec.unit, ", ".join(choices)]
    if spec.default is not None:
        notes.append(f"default: {spec.default}")
    remark = "; ".join(filter(None, notes))
    option = typer.Option(
        help=f"{spec.help} ({remark})" if remark else spec.help,
        metavar="TIME" if spec.is_duration else _METAVARS.get(spec.kind),
        show_default=False,
        rich_help_panel=panel,
        hidden=hidden,
    )
    kind: Any = bool | None if spec.kind is bool else str | None
    if spec.name in _LISTS:
        kind = list[str] | None
    return inspect.Parameter(
        spec.name,
        inspect.Parameter.KEYWORD_ONLY,
        default=None,
        annotation=Annotated[kind, option],
    )
