"""Packages as pip would leave them: real metadata, on a temporary search path."""

from pathlib import Path
from tempfile import mkdtemp

PACKAGES = Path(__file__).parent / "packages"


def install(folder, monkeypatch, package, version="1.0", **groups):
    """Until the test ends. Each group maps names to objects in tests/packages."""
    site = Path(mkdtemp(dir=folder))
    metadata = site / f"{package.replace('-', '_')}-{version}.dist-info"
    metadata.mkdir()
    (metadata / "METADATA").write_text(
        f"Metadata-Version: 2.1\nName: {package}\nVersion: {version}\n"
    )
    lines = []
    for group, points in groups.items():
        lines.append(f"[wellpilot.{group}]")
        lines += [f"{name} = {target}" for name, target in points.items()]
    (metadata / "entry_points.txt").write_text("\n".join(lines))
    monkeypatch.syspath_prepend(PACKAGES)
    monkeypatch.syspath_prepend(site)
    return site


def install_acme(folder, monkeypatch, version="1.0"):
    """A reader, two segmenters and a policy."""
    return install(
        folder,
        monkeypatch,
        "acme-wellpilot",
        version,
        readers={"acme": "acme_wellpilot:read_acme"},
        segmenters={"bright": "acme_wellpilot:bright", "model": "acme_wellpilot:Model"},
        policies={"Dimmest_First": "acme_wellpilot:DimmestFirst"},
    )
