import os
from pathlib import Path
from tempfile import TemporaryDirectory
from types import SimpleNamespace

import pytest
from hypothesis import settings

import wellpilot
from wellpilot.cli.main import main

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=30, database=None
)
settings.load_profile("seeded")

pytest_plugins = ["instruments", "runs"]
SHARED = Path(__file__).resolve().parents[2] / "shared"


def pytest_configure(config):
    # Fixtures that several tests share come before `own_cache`.
    cache = TemporaryDirectory(ignore_cleanup_errors=True)
    config.add_cleanup(cache.cleanup)
    os.environ |= {"WELLPILOT_CACHE": cache.name, "WAKEPY_FAKE_SUCCESS": "1"}
    # Tests put the simulator's images into arrays and mock microscopes, where nothing
    # says that they are ours, or use Micro-Manager's demo. Others check the warning.
    guess = "'(Fluorescence 561 nm Ex|Rhodamine)' is taken as the G1 channel"
    config.addinivalue_line("filterwarnings", f"ignore:{guess}")


@pytest.fixture(autouse=True)
def own_cache(tmp_path_factory, monkeypatch):
    monkeypatch.setenv("WELLPILOT_CACHE", str(tmp_path_factory.mktemp("cache")))


@pytest.fixture(autouse=True)
def disk(monkeypatch):
    """No test cuts the power, so only subprocesses wait for the disk."""
    monkeypatch.setattr(os, "fsync", os.fstat)  # which still refuses a closed file


@pytest.fixture
def shared():
    if not (SHARED / "data").is_dir():
        pytest.skip(
            "needs the real data in ../shared, which is not part of the project"
        )
    return SHARED


@pytest.fixture
def cli(capsys):
    def run(*arguments, code=0):
        with pytest.raises(SystemExit) as exit_:
            main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        assert exit_.value.code == code, err
        return SimpleNamespace(out=out, err=err)

    return run


@pytest.fixture(scope="session")
def squid_plate(tmp_path_factory):
    """6 wells, 2 fields, 8 scans. Shared between tests: do not change it."""
    folder = tmp_path_factory.mktemp("plates") / "plaque d'été 1"
    return wellpilot.simulate_plate(
        folder, wells=6, fields=2, scans=8, size=128, seed=3
    )
