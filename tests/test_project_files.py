"""Files that repeat what is stated elsewhere agree with it."""

import tomllib
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from wellpilot.gui.environment import DEBIAN_PACKAGES

ROOT = Path(__file__).parents[1]


def text_of(name):
    return (ROOT / name).read_text(encoding="utf-8")


PYPROJECT = tomllib.loads(text_of("pyproject.toml"))
PROJECT = PYPROJECT["project"]


def locked_versions(environment):
    lines = text_of("requirements-dev.lock").splitlines()
    pins = [Requirement(line) for line in lines if not line.startswith("#")]
    return {
        pin.name: next(iter(pin.specifier)).version
        for pin in pins
        if not pin.marker or pin.marker.evaluate(environment)
    }


@pytest.mark.parametrize("platform", ["linux", "win32", "darwin"])
@pytest.mark.parametrize("python", ["3.11", "3.12", "3.13"])
def test_the_lock_meets_every_requirement(platform, python):
    environment = {
        "sys_platform": platform,
        "python_version": python,
        "python_full_version": f"{python}.0",
    }
    locked = locked_versions(environment)
    wanted = PROJECT["dependencies"] + PYPROJECT["dependency-groups"]["dev"]
    for extra in ("app", "cluster", "micro-manager"):
        wanted += PROJECT["optional-dependencies"][extra]
    for needed in map(Requirement, wanted):
        if needed.marker and not needed.marker.evaluate(environment):
            continue
        version = locked.get(canonicalize_name(needed.name))
        assert version and version in needed.specifier, (
            f"The lock file lacks {needed}. docs/contributing.md says how to renew it."
        )


def test_the_citation_is_of_this_version():
    citation = yaml.safe_load(text_of("CITATION.cff"))
    for key in ("version", "license", "authors"):
        assert citation[key] == PROJECT[key]


def test_the_workflow_installs_what_qt_needs():
    needed = set(" ".join(DEBIAN_PACKAGES.values()).split())
    assert needed <= set(text_of(".github/workflows/tests.yml").split())
