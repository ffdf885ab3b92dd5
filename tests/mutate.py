"""Run mutmut on a copy of the project, and show the changes that no test noticed."""

import argparse
import ast
import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections import Counter
from contextlib import chdir
from pathlib import Path

import tomli_w

ROOT = Path(__file__).resolve().parent.parent
PROPERTIES = {"property", "cached_property"}
RESULT = re.compile(r"^\s*((\S+)\.x\S+__mutmut_\d+): (.+)$", re.M)
CAUGHT = {"killed", "timeout"}


def parse_arguments():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sources", nargs="+", type=Path, help="files or folders in src")
    parser.add_argument("--tests", nargs="+", required=True, help="test files")
    parser.add_argument("-k", default="", help="as pytest's -k")
    parser.add_argument(
        "--sample",
        default="0123456789",
        metavar="DIGITS",
        help="only mutants whose number ends in one of these digits",
    )
    parser.add_argument("--jobs", default="1", help="mutants to try at once")
    return parser.parse_args()


def python_files(sources):
    """Relative to the project's root."""
    for source in (source.resolve(strict=True) for source in sources):
        for file in sorted(source.rglob("*.py")) if source.is_dir() else [source]:
            yield file.relative_to(ROOT)


def expose_properties(file):
    """mutmut skips decorated methods, so write `name = property(name)` instead."""
    tree = ast.parse(file.read_text(encoding="utf-8"))
    for owner in [node for node in ast.walk(tree) if isinstance(node, ast.ClassDef)]:
        methods = [node for node in owner.body if isinstance(node, ast.FunctionDef)]
        names = Counter(method.name for method in methods)  # a setter repeats a name
        for method in methods:
            decorator = " ".join(map(ast.unparse, method.decorator_list))
            if decorator in PROPERTIES and names[method.name] == 1:
                method.decorator_list = []
                owner.body += ast.parse(
                    f"{method.name} = {decorator}({method.name})"
                ).body
    file.write_text(ast.unparse(tree), encoding="utf-8")


def copy_project(copy, arguments):
    for folder in ("src", "tests"):
        shutil.copytree(ROOT / folder, copy / folder)
    files = list(python_files(arguments.sources))
    for file in files:
        expose_properties(copy / file)
    settings = {
        "source_paths": ["src"],
        "only_mutate": [str(file) for file in files],
        "pytest_add_cli_args_test_selection": arguments.tests,
        "pytest_add_cli_args": ["-k", arguments.k, "--tb=no"],
        "timeout_multiplier": 4,
    }
    project = (ROOT / "pyproject.toml").read_text(encoding="utf-8")
    (copy / "pyproject.toml").write_text(
        project + "\n" + tomli_w.dumps({"tool": {"mutmut": settings}}), encoding="utf-8"
    )


def run_mutmut(copy, *arguments):
    # Loading pytest's plugins for each mutant takes longer than most tests do.
    environment = os.environ | {
        "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1",
        "PYTHONUTF8": "1",
    }
    finished = subprocess.run(
        [sys.executable, "-m", "mutmut", *arguments],
        cwd=copy,
        env=environment,
        capture_output=True,
        encoding="utf-8",
    )
    if finished.returncode:
        sys.exit(finished.stdout[-4000:] + finished.stderr)
    return finished.stdout


def show_results(copy):
    from mutmut.mutation.diff_apply import get_diff_for_mutant

    tried, caught = Counter(), Counter()
    listing = run_mutmut(copy, "results", "--all", "true")
    for mutant, module, status in RESULT.findall(listing):
        if status == "not checked":
            continue
        tried[module] += 1
        if status in CAUGHT:
            caught[module] += 1
            continue
        with chdir(copy):
            lines = get_diff_for_mutant(mutant).splitlines()[2:]
        changed = [line for line in lines if line.startswith(("+", "-"))]
        print(f"{mutant}: {status}", *changed, sep="\n")
    for module, number in tried.items():
        print(f"{module}: {caught[module]} of {number} caught")


def main():
    arguments = parse_arguments()
    sys.stdout.reconfigure(encoding="utf-8")
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder)
        copy_project(copy, arguments)
        chosen = f"*__mutmut_*[{arguments.sample}]"
        run_mutmut(copy, "run", "--max-children", arguments.jobs, chosen)
        show_results(copy)


if __name__ == "__main__":
    main()
