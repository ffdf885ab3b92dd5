"""Finding a screen's plates, what it writes, and saving and adding to it."""

import shutil

import pandas as pd
import pytest
from replicates import grid, replicate, write

import wellpilot
from wellpilot.api.plate_maps import PlateMap
from wellpilot.base.results import Origin
from wellpilot.measure.batch import plate as batch

EC50S = {"=x": 30, "$y$": 300}


def test_the_command_names_an_unreadable_plate_and_analyses_the_rest(cli, tmp_path):
    folder, out = tmp_path / "plates", tmp_path / "out"
    for name, table in (
        ("a", replicate(EC50S, 0)),
        ("b", replicate(EC50S, 1)),
        ("c", grid(0)),
    ):
        write(folder, name, table)
    write(folder, "torn", grid(1)).write_text("well,hours,count\nB2,0,many\n")
    said = cli("screen", folder, "--out", out, "--compare", "=x", "$y$")
    assert "torn is left out" in said.out and "its GR50 is 0.1" in said.out
    drugs = pd.read_csv(out / "drugs.csv").set_index("drug")
    assert drugs.plates.to_dict() == {"'=x": 2, "$y$": 2, "a": 1, "b": 1}
    assert set(pd.read_csv(out / "wells.csv").plate) == {"a", "b", "c"}
    assert (out / "figures/synergy-1.svg").is_file() and (out / "synergy.csv").is_file()
    assert "screen" in cli("analyse", folder, "--out", out, code=2).err
    assert (
        "a screen of several"
        in cli("analyse", out / "screen.wellpilot", "--out", out, code=2).err
    )


def test_a_table_with_a_plate_column_is_a_screen(tmp_path):
    plates = {
        name: replicate(EC50S, seed) for seed, name in enumerate(["day 1", "day 2"])
    }
    frames = {
        name: table.to_frame()[["well", "hours", "count"]].merge(
            PlateMap(table.treatments, Origin()).to_frame()[
                ["well", "drug", "dose", "unit", "control"]
            ]
        )
        for name, table in plates.items()
    }
    pd.concat(frames, names=["plate"]).reset_index(0).to_csv(
        file := tmp_path / "all.csv", index=False
    )
    found = wellpilot.screen([file, file])
    assert found.plates.plate.tolist() == ["day 1", "day 2"]
    assert found.drugs.gr50.tolist() == pytest.approx(
        wellpilot.screen(list(plates.values())).drugs.gr50.tolist()
    )


def test_adding_a_plate_measures_no_other_again(tmp_path, monkeypatch, undrawn):
    imaging = {"wells": 6, "fields": 1, "scans": 4, "size": 96, "interval": "6 h"}
    home = tmp_path / "here"
    for seed, name in enumerate("ab"):
        wellpilot.simulate_plate(home / name, specimen="drugs", seed=seed, **imaging)
    options = {"count": "nuclei", "green_channel": "488"}
    shutil.copy(home / "a/map.csv", home / "a.map.csv")
    shutil.copy(home / "a/map.csv", home / "b.map.csv")
    together = wellpilot.screen(home, **options)
    wellpilot.screen(home / "a", home / "out", **options)

    home, measured, real = home.rename(tmp_path / "moved"), [], batch.measure
    monkeypatch.setattr(
        batch, "measure", lambda p, *r: measured.append(p.path.name) or real(p, *r)
    )
    added = wellpilot.screen(
        [home / "out/screen.wellpilot", home / "a", home / "b"], home / "out", **options
    )
    assert measured == ["b"]
    pd.testing.assert_frame_equal(added.drugs, together.drugs)
    shutil.rmtree(home / "a")
    pd.testing.assert_frame_equal(
        wellpilot.screen(home / "out/screen.wellpilot").drugs, added.drugs
    )
