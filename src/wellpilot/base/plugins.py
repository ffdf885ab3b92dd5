"""What other packages add by entry point, and whom to name when it fails."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from importlib.metadata import EntryPoint, PackageNotFoundError, entry_points, version
from typing import Any

from wellpilot.base.errors import Cancelled, WellpilotError, suggest

_OWN_PACKAGE = "napari-wellpilot"


def install_command(extra: str) -> str:
    """How to get one of Wellpilot's extras."""
    return f'pip install "{_OWN_PACKAGE}[{extra}]"'


def choice_name(text: str) -> str:
    """'Round robin' and 'round_robin' both mean round-robin."""
    return text.strip().casefold().replace("_", "-").replace(" ", "-")


class PluginError(WellpilotError):
    """Another package's code failed. The message names the package."""


@dataclass(frozen=True)
class Plugin:
    """One entry point. Nothing is imported before `load`."""

    noun: str
    name: str
    target: str
    package: str
    version: str

    def __str__(self) -> str:
        return f"{self.noun} '{self.name}' of the package {self.package} {self.version}"

    def load(self) -> Any:
        with self.blamed("cannot be loaded"):
            return EntryPoint(self.name, self.target, "").load()

    def error(self, problem: str) -> PluginError:
        return PluginError(
            f"The {self} {problem.rstrip('.')}. Update or remove that package, or "
            "tell its authors."
        )

    @contextmanager
    def blamed(self, outcome: str = "failed") -> Iterator[None]:
        """Whatever is raised within becomes one message that names the package."""
        try:
            yield
        except (Cancelled, PluginError):
            raise
        except WellpilotError as error:
            raise self.error(f"{outcome}: {error}") from error
        except (Exception, SystemExit) as error:
            raise self.error(f"{outcome} ({type(error).__name__}: {error})") from error


@dataclass(frozen=True)
class PluginGroup:
    """An entry-point group, and Wellpilot's own names, which no package can take."""

    group: str
    noun: str
    built_in: tuple[str, ...] = ()

    def installed(self) -> list[Plugin]:
        found = _discover(self.group, self.noun, tuple(sys.path))
        return [
            plugin
            for plugin in found
            if plugin.name not in self.built_in and plugin.package != _OWN_PACKAGE
        ]

    def names(self) -> list[str]:
        """The built-in ones, then the installed ones."""
        installed = dict.fromkeys(plugin.name for plugin in self.installed())
        return [*self.built_in, *installed]

    def check(self, name: str) -> None:
        """Refuse a name that cannot be used here. Nothing is imported."""
        if name not in self.built_in:
            self.find(name)

    def find(self, name: str) -> Plugin:
        """The installed one of this name."""
        found = [p for p in self.installed() if p.name == choice_name(name)]
        if len(found) > 1:
            packages = " and ".join(plugin.package for plugin in found)
            raise PluginError(
                f"The packages {packages} each add a {self.noun} '{name}'. Remove all "
                "but one."
            )
        if not found:
            known = _discover(self.group, self.noun, tuple(sys.path))
            if (extra := choice_name(name)) in (plugin.name for plugin in known):
                raise WellpilotError(
                    f"The {self.noun} '{extra}' is not installed. Install it, and "
                    f"start Wellpilot again: {install_command(extra)}"
                )
            names = self.names()
            advice = suggest(name, names) if names else "None is installed."
            raise WellpilotError(
                f"There is no {self.noun} '{name}'. {advice} If it comes from another "
                "package, install that."
            )
        return found[0]


@lru_cache(maxsize=16)
def _discover(group: str, noun: str, search_path: tuple[str, ...]) -> list[Plugin]:
    found = [
        Plugin(noun, choice_name(p.name), p.value, p.dist.name, p.dist.version)
        for p in _entry_points(search_path)
        if p.group == group and p.dist is not None
    ]
    theirs = [plugin for plugin in found if plugin.package != _OWN_PACKAGE]
    # Work that was counted by another package's 'cellpose' must go on with that one.
    taken = {plugin.name for plugin in theirs}
    ours = [_adapter(plugin) for plugin in found if plugin.name not in taken]
    return sorted(theirs + ours, key=lambda plugin: (plugin.name, plugin.package))


@lru_cache(maxsize=4)
def _entry_points(search_path: tuple[str, ...]) -> list[EntryPoint]:
    """Reading every package's metadata is slow, so it is done once a search path."""
    found = entry_points()
    groups = (group for group in found.groups if group.startswith("wellpilot."))
    return [point for group in groups for point in found.select(group=group)]


def _adapter(plugin: Plugin) -> Plugin:
    """Wellpilot's own entry points stand for the library of their name, if it is here.

    It is the library's version that decides the results, so that goes on record.
    """
    with suppress(PackageNotFoundError):
        return replace(plugin, package=plugin.name, version=version(plugin.name))
    return plugin
