"""Run the tests in an environment of their own: ``python tests/run.py [pytest args]``.

Test files are shared among all cores. On Linux, Xvfb and the libraries that Qt needs
are installed with apt if absent; it asks before it calls sudo.
"""

import hashlib
import os
import shlex
import shutil
import subprocess
import sys
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
LOCK = "requirements-dev.lock"
EXTRAS = "app,cluster,micro-manager"
MISSING = "from wellpilot.gui.environment import *; print(*missing_packages())"


def install_python_packages():
    names = "pyproject.toml", "napari.yaml", LOCK
    inputs = [(ROOT / name).read_bytes() for name in names]
    digest = hashlib.sha256(b"".join(inputs)).hexdigest()
    marker = ENVIRONMENT / "installed.txt"
    if marker.exists() and marker.read_text() == digest:
        return
    if not PYTHON.exists():
        venv.create(ENVIRONMENT, with_pip=True)
    tools = tomllib.loads(inputs[0].decode())["dependency-groups"]["dev"]
    wanted = ["install", "--quiet", "--constraint", LOCK, "-e", f".[{EXTRAS}]", *tools]
    subprocess.run([PYTHON, "-m", "pip", "install", "--quiet", "uv"])
    # uv is many times quicker, but knows nothing of a mirror that pip is set to.
    quickly = [PYTHON, "-m", "uv", "pip", *wanted, "--python", PYTHON]
    if subprocess.run(quickly, cwd=ROOT).returncode:
        subprocess.run([PYTHON, "-m", "pip", *wanted], cwd=ROOT, check=True)
    marker.write_text(digest)


def install_system_packages():
    packages = subprocess.check_output([PYTHON, "-c", MISSING], text=True).split()
    if not (shutil.which("xvfb-run") and shutil.which("xauth")):
        packages += ["xvfb", "xauth", "libgl1-mesa-dri", "libglx-mesa0"]
    if not packages:
        return
    if not shutil.which("apt-get"):
        sys.exit(f"Install your system's equivalent of: {' '.join(packages)}")
    apt_install(["fonts-dejavu-core", *packages])


def apt_install(packages):
    apt = ["apt-get", "-qq", "-y"]
    commands = [[*apt, "update"], [*apt, "install", *packages]]
    if os.geteuid() != 0:
        commands = [["sudo", *command] for command in commands]
        print("The tests need system packages, which this installs:\n")
        print("    " + " && ".join(map(shlex.join, commands)) + "\n", flush=True)
        if not user_agrees("Run it now?"):
            sys.exit("Nothing was run with sudo. Run that command, then the tests.")
    for command in commands:
        subprocess.run(command, check=True)


def user_agrees(question):
    if not (sys.stdin and sys.stdin.isatty()):
        return False
    try:
        return input(f"{question} [y/N] ").strip().lower() in ("y", "yes")
    except EOFError:
        return False


def usable_cores():
    if hasattr(os, "sched_getaffinity"):  # a container may be given only some
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def parallel_options(arguments, cores):
    """There are none for one file, for benchmarks or for debugging."""
    paths = [ROOT / a.partition("::")[0] for a in arguments if not a.startswith("-")]
    paths = list(filter(os.path.exists, paths))  # a long -k is no path, and no error
    is_one_file = len(set(paths)) == 1 and paths[0].is_file()
    is_timed = any("benchmarks" in (p.name, p.parent.name) for p in paths)
    is_debugged = {"-s", "--pdb", "--trace"} & set(arguments)
    if cores == 1 or is_one_file or is_timed or is_debugged:
        return []
    # By file, so that a file's fixtures are built once. xdist would leave the files
    # with few tests to the end, and those are the slow ones.
    return ["-n", str(cores), "--dist", "loadfile", "--no-loadscope-reorder"]


def main():
    # uv compiles no bytecode. Unless Python may keep its own, each process that a
    # test starts compiles numpy, pandas and the rest again.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    install_python_packages()
    if parallel := parallel_options(sys.argv[1:], usable_cores()):
        # The workers fill the cores, and BLAS's threads would only spin beside them.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # The caller's options come last, so that their own -n wins.
    command = [PYTHON, "-m", "pytest", *parallel, *sys.argv[1:]]
    if sys.platform == "linux":
        install_system_packages()
        command = ["xvfb-run", "-a", "-s", "-screen 0 1920x1080x24", *command]
    return subprocess.run(command, cwd=ROOT).returncode


if __name__ == "__main__":
    sys.exit(main())
