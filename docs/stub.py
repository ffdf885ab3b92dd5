"""The text of wellpilot/__init__.pyi, which reference.py writes.

Editors and type checkers run no code, so the stub spells out the keywords that
`takes_settings` adds. A TypedDict for each group of settings would be shorter, but
Jedi, which serves Spyder and Jupyter, offers no keywords from `Unpack`.
"""

import ast
import inspect
import re
import textwrap
from collections.abc import Callable, Iterator
from typing import Any

import wellpilot
from wellpilot.api.keywords import type_text

OPENING = "# Written by docs/reference.py.\n# ruff: noqa\n# fmt: off"
FOR_SETTINGS = {
    "import os",
    "from collections.abc import Iterable",
    "from collections.abc import Sequence",
    "from typing import Literal",
}


def _imports(function: Callable[..., Any], tree: ast.FunctionDef) -> Iterator[str]:
    """For the names in its head, from wherever its own module has them."""
    module = ast.parse(inspect.getsource(inspect.getmodule(function)))
    origins = {}
    for node in ast.walk(module):
        for alias in getattr(node, "names", []):
            if isinstance(node, ast.ImportFrom):
                line = f"from {node.module} import {ast.unparse(alias)}"
                origins[alias.asname or alias.name] = line
            elif isinstance(node, ast.Import):
                origins[alias.asname or alias.name] = f"import {ast.unparse(alias)}"
    annotations = [a.annotation for a in (*tree.args.args, *tree.args.kwonlyargs)]
    for node in ast.walk(ast.Tuple([*annotations, tree.returns])):
        if not isinstance(node, ast.Name) or node.id in wellpilot.__all__:
            continue
        if node.id in origins:
            yield origins[node.id]
        elif node.id in inspect.unwrap(function).__globals__:
            yield f"from {function.__module__} import {node.id}"


def _help(function: Callable[..., Any]) -> str:
    """With a line for each setting, as the head has its type and its default."""
    pattern = r"(Other Parameters\n-+\n)(.*?)(?=\n\n|\Z)"

    def shorten(section: re.Match[str]) -> str:
        named = re.sub(r"^(\w+) : .*", r"\1:", section[2], flags=re.M)
        return section[1] + re.sub(r"(?<=\w-)\n +", "", named).replace("\n    ", " ")

    return re.sub(pattern, shorten, inspect.getdoc(function), flags=re.S)


def _definition(function: Callable[..., Any], tree: ast.FunctionDef) -> str:
    own = {a.arg: a.annotation for a in (*tree.args.args, *tree.args.kwonlyargs)}
    arguments = []
    for name, parameter in inspect.signature(function).parameters.items():
        if parameter.kind == parameter.VAR_KEYWORD:
            arguments.append(f"**{name}: Any")
            continue
        if parameter.kind == parameter.KEYWORD_ONLY and "*" not in arguments:
            arguments.append("*")
        kind = (
            ast.unparse(own[name]) if name in own else type_text(parameter.annotation)
        )
        if (default := parameter.default) is parameter.empty:
            arguments.append(f"{name}: {kind}")
        else:
            shown = "..." if callable(default) else repr(default)
            arguments.append(f"{name}: {kind} = {shown}")
    unbroken = ", ".join(argument.replace(" ", "\0") for argument in arguments)
    head = textwrap.fill(unbroken, 116, break_long_words=False, break_on_hyphens=False)
    head = textwrap.indent(head.replace("\0", " "), "    ")
    docstring = textwrap.indent(f'"""{_help(function)}\n"""', "    ")
    return (
        f"def {tree.name}(\n{head},\n) -> {ast.unparse(tree.returns)}:\n{docstring}\n"
    )


def text() -> str:
    """The whole stub."""
    imports, exports, definitions = set(FOR_SETTINGS), [], []
    for name in sorted(wellpilot.__all__):
        thing = getattr(wellpilot, name)
        if inspect.isfunction(thing) and hasattr(thing, "__signature__"):
            [tree] = ast.parse(inspect.getsource(thing)).body
            imports.update(_imports(thing, tree))
            definitions.append(_definition(thing, tree))
        else:
            exports.append(f"from {thing.__module__} import {name} as {name}")
    return "\n".join([OPENING, *sorted(imports), "", *exports, "", *definitions])
