"""Nothing is dropped, merged or guessed in silence; and a guess can be corrected."""

import json
import random

import numpy as np
import pytest
import tifffile
import zarr
from PIL import Image

import wellpilot
from builders import write_images
from stamped import NAMED, Design, by_names, write_lif, zarr_image
from wellpilot import WellpilotError, WellpilotWarning
from wellpilot.io.images.wells import wells_in_names
from wellpilot.measure.quality.flags import Glance

ENTITY = '<!DOCTYPE a [<!ENTITY e "B2">]>'


def numbered(*sizes, shape=(6, 8)):
    """Each image is filled with its number, from 1."""
    numbers = np.arange(1, np.prod(sizes) + 1, dtype="u2").reshape(*sizes, 1, 1)
    return numbers * np.ones(shape, "u2")


def stack(path, pixels, axes=None, **options):
    metadata = ({"axes": axes} if axes else {}) | options.pop("metadata", {})
    path.parent.mkdir(exist_ok=True)
    tifffile.imwrite(
        path, pixels, photometric="minisblack", metadata=metadata, **options
    )
    return path


def corners(plate):
    """By well, field, scan and channel, without the axes of length 1."""
    return np.squeeze(plate.to_dask()[..., 0, 0].compute()).tolist()


@pytest.mark.parametrize(
    ("names", "wells"),
    [
        ("a_Z5 b_Z6", None),
        ("x_C1 x_C2", None),
        ("P1 P2 P3", None),
        ("R1 R2", None),
        ("cells_T3_Z1_C2", None),
        ("x_C7", "C07"),
        ("WellB02_Seq1 WellP03_Seq2", "B02 P03"),
        ("P1-B2 P2-B3", "B02 B03"),
        ("B/2/R1 B/2/R2", "B02 B02"),
        ("G1_C02_T1 G1_C03_T1", "C02 C03"),
        ("B02_F01 B02_F02", "B02 B02"),
        ("O23 P24", "O23 P24"),
        ("B2 B3 overview", "B02 B03 None"),
    ],
)
def test_a_name_counts_only_if_the_set_makes_a_plate(names, wells):
    found = wells_in_names(names.split())
    assert (found and " ".join(map(str, found.wells))) == wells


@pytest.mark.parametrize(
    "options",
    [{"ome": True}, {"imagej": True}, {"imagej": True, "metadata": {"spacing": 2}}, {}],
)
def test_a_declared_z_is_projected_unless_the_user_says_time(tmp_path, options):
    file = stack(tmp_path / "B2.tif", numbered(5), "ZYX", **options)
    assert corners(wellpilot.open_plate(file)) == 5
    assert corners(wellpilot.open_plate(file, stack_axes="time")) == [1, 2, 3, 4, 5]


def test_imagejs_plain_slices_are_a_guess_of_time(tmp_path):
    description = "ImageJ=1.54\nimages=2\nslices=2\nloop=false\n"
    tifffile.imwrite(
        tmp_path / "a.tif", numbered(2), description=description, metadata=None
    )
    facts = wellpilot.info(tmp_path, details=True)
    assert (facts["scans"], facts["basis"]["axes"]["how"]) == (2, "guessed")


def test_an_unknown_axis_is_asked_about(tmp_path):
    file = stack(tmp_path / "a.tif", numbered(2, 2), "PTYX")
    with pytest.raises(WellpilotError, match=r"P \(2\), T \(2\).*--stack-axes"):
        wellpilot.open_plate(file)
    with pytest.warns(WellpilotWarning, match="2 positions are taken as fields of A01"):
        wellpilot.open_plate(file, stack_axes="position, time")
    plate = wellpilot.open_plate(
        file, stack_axes="position, time", position_wells="C3, B2"
    )
    assert (plate.info()["wells"], corners(plate)) == (["B02", "C03"], [[3, 4], [1, 2]])
    with pytest.raises(WellpilotError, match="Give one word for each"):
        wellpilot.open_plate(file, stack_axes="time")


@pytest.mark.parametrize(
    ("wells", "expected"),
    [
        ("B2:B3", [[1, 2], [3, 4]]),
        ("pos9=B3; pos10=B2, pos1=B3, Pos2=B2", [[2, 4], [1, 3]]),
    ],
)
def test_positions_are_given_wells(tmp_path, wells, expected):
    for value, name in enumerate((1, 2, 9, 10), 1):
        stack(tmp_path / f"pos{name}.tif", np.full((2, 6, 8), value, "u2"), "TYX")
    plate = wellpilot.open_plate(tmp_path, position_wells=wells)
    assert np.array(corners(plate))[..., 0].tolist() == expected
    with pytest.raises(WellpilotError, match="shared evenly among 3 wells"):
        wellpilot.open_plate(tmp_path, position_wells="B2:B4")


def test_series_of_two_sizes_keep_their_pixels_and_an_overview_is_listed(tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.ome.tif") as tiff:
        for name, pixels in {
            "map": numbered(1, shape=(20, 20)),
            "B2": numbered(2),
            "B3": 10 * numbered(2, shape=(4, 16)),
        }.items():
            tiff.write(pixels, metadata={"axes": "TYX", "Name": name})
    with pytest.warns(WellpilotWarning) as heard:
        plate = wellpilot.open_plate(tmp_path)
    assert ["2 sizes" in str(w.message) for w in heard] == [True, False]
    assert "Left out 'map'" in str(heard[1].message)
    assert [plate.read(w, 0, 1, 0).sum() for w in (0, 1)] == [2 * 6 * 8, 20 * 4 * 16]


def test_every_image_file_is_used_or_listed(tmp_path, cli):
    names = [f"TimePoint_{t}/x_B02_s1_w1.tif" for t in (1, 2)]
    write_images(
        tmp_path, [*names, "TimePoint_1/x_B02_s1_w1_thumb.tif", "old/copy.tif"]
    )
    with pytest.warns(WellpilotWarning, match="Left out 'old/copy.tif'"):
        wellpilot.open_plate(tmp_path)
    facts = json.loads(cli("info", tmp_path, "--json").out)
    assert sum(len(item["names"]) for item in facts["left_out"]) == 2
    picture = tmp_path.with_name(f"{tmp_path.name}.png")
    said = cli("info", tmp_path, "--thumbnails", picture)
    assert "Times: 2 scans (guessed: the files hold none" in said.out
    assert "Wells: 1: B02 (stated: the file names)" in said.out
    assert ("_thumb.tif': a thumbnail" in said.out, said.err) == (True, "")
    with Image.open(picture) as image:
        assert image.size == (300, 340)


def test_info_says_what_was_made_of_a_tables_columns(tmp_path, cli):
    (file := tmp_path / "a.csv").write_text("well,h,count,who\nB2,0,1,me\nB2,1,2,me\n")
    said = cli("info", file).out
    assert "Counts: 'count' (stated)" in said
    assert "Left out: 'who'" in said


@pytest.mark.parametrize(
    "form",
    [
        "VID{p}_B2_1_00d0{t}h00m.tif",
        "plate{p}_B2_1_00d0{t}h00m.tif",
        "ScanData/2403/05/1{t}00/{p}/B2-1-C1.tif",
        "run{p}/Images/r02c02f01p01-ch1sk{t}fk1fl1.tiff",
        "plate{p}_B02_T000{t}F001L01A01Z01C01.tif",
        "run{p}/B2_01_1_1_GFP_00{t}.tif",
    ],
)
def test_several_plates_are_listed_and_one_is_picked(tmp_path, form):
    write_images(tmp_path, [form.format(p=p, t=t) for p in (77, 88) for t in (1, 2)])
    with pytest.raises(WellpilotError, match=r"several plates.*77.*88.*--plate-name"):
        wellpilot.open_plate(tmp_path)
    assert corners(wellpilot.open_plate(tmp_path, plate_name="88")) == [3, 4]


def test_two_images_in_one_place_are_never_projected(tmp_path):
    write_images(tmp_path / "a", [f"x_B02_T0001F001L01A0{a}Z01C01.tif" for a in (1, 2)])
    plate = wellpilot.open_plate(tmp_path / "a")
    assert (plate.channels, corners(plate)) == (("C1 L01A01", "C1 L01A02"), [1, 2])
    write_images(tmp_path / "b", [f"WellB02_ChannelGFP_Seq000{n}.tif" for n in (1, 2)])
    with pytest.raises(WellpilotError, match=r"Seq0001\.tif and .*Seq0002\.tif"):
        wellpilot.open_plate(tmp_path / "b")


def well_of_images(folder, images, runs=()):
    root = zarr.open_group(folder, mode="w", zarr_format=2)
    root.attrs["plate"] = {"wells": [{"path": "B/2"}], "acquisitions": list(runs)}
    well = root.require_group("B/2")
    well.attrs["well"] = {"images": images}
    for value, image in enumerate(images, 1):
        zarr_image(well.require_group(image["path"]), value * numbered(1), "c")


def test_acquisitions_are_scans_only_if_they_are_dated(tmp_path):
    images = [{"path": str(n), "acquisition": n} for n in (0, 1)]
    dated = [{"id": n, "starttime": 1_700_000_000_000 - n * 7_200_000} for n in (0, 1)]
    well_of_images(tmp_path, images, dated)
    plate = wellpilot.open_plate(tmp_path)
    assert (plate.hours.tolist(), corners(plate)) == ([0, 2], [2, 1])
    well_of_images(
        tmp_path, images, [{"id": 0, "name": "live"}, {"id": 1, "name": "fixed"}]
    )
    with pytest.raises(WellpilotError, match="several plates or acquisitions"):
        wellpilot.open_plate(tmp_path)
    assert corners(wellpilot.open_plate(tmp_path, plate_name="fixed")) == 2


def test_a_corrected_copy_is_no_second_field(tmp_path):
    well_of_images(tmp_path, [{"path": "0"}, {"path": "0_registered"}])
    with pytest.warns(WellpilotWarning, match="a copy of the same images"):
        assert corners(wellpilot.open_plate(tmp_path)) == 1
    assert corners(wellpilot.open_plate(tmp_path, plate_name="registered")) == 2


def test_skipped_time_points_stay_gaps_at_any_interval(tmp_path):
    write_images(tmp_path, [f"B2_t{t}.tif" for t in (0, 1, 2, 6, 7)])
    plate = wellpilot.open_plate(tmp_path, pattern="{well}_t{time}", interval="30 min")
    assert plate.hours.tolist() == [0, 0.5, 1, 3, 3.5]


def test_stacks_at_two_intervals_meet_by_their_times(tmp_path):
    for well, (scans, seconds) in {"B2": (5, 1800), "B3": (3, 3600)}.items():
        told = {"TimeIncrement": seconds}
        stack(tmp_path / f"{well}.ome.tif", numbered(scans), "TYX", metadata=told)
    expected = [[1, 2, 3, 4, 5], [1, np.nan, 2, np.nan, 3]]
    np.testing.assert_array_equal(corners(wellpilot.open_plate(tmp_path)), expected)


def test_wells_that_carry_their_own_minute_share_a_scan(tmp_path):
    names = [f"B{w}_20260304_1{t}0{w}.tif" for w in (2, 3, 4) for t in (0, 1, 2)]
    plate = wellpilot.open_plate(
        write_images(tmp_path, names), pattern="{well}_{time}.tif"
    )
    assert plate.hours == pytest.approx([0, 1, 2], abs=1e-6)
    assert plate.present.all()


def test_a_stack_among_single_images_is_not_read_as_its_first_page(tmp_path):
    write_images(tmp_path, [f"B2_t{t}.tif" for t in (0, 1)])
    stack(tmp_path / "B2_t2.tif", numbered(2))
    plate = wellpilot.open_plate(tmp_path, pattern="{well}_t{time}")
    with pytest.raises(wellpilot.UnreadableImage, match="holds several images"):
        plate.read(0, 0, 2, 0)


def test_a_channel_of_another_size_is_left_out_aloud(tmp_path):
    stack(tmp_path / "B2_01_1_1_Bright Field_001.tif", numbered(1, shape=(9, 9))[0])
    stack(tmp_path / "B2_01_2_1_RFP_001.tif", numbered(1)[0])
    with pytest.warns(WellpilotWarning, match="Bright Field.*another size"):
        assert wellpilot.open_plate(tmp_path).channels == ("RFP",)


_BTS = 'xmlns:b="http://www.yokogawa.co.jp/BTS/BTSSchema/1.0"'
SIDECARS = {
    "cellvoyager": {
        "MeasurementDetail.mrf": f'<b:MeasurementDetail {_BTS} b:RowCount="16" '
        'b:ColumnCount="24" b:MeasurementSettingFileName="a.mes"><b:MeasurementChannel '
        'b:Ch="1" b:HorizontalPixelDimension="0.65"/></b:MeasurementDetail>',
        "a.mes": f'<b:A {_BTS}><b:Channel b:Ch="1" b:Target="DAPI"/></b:A>',
        "MeasurementData.mlf": f"<b:A {_BTS}>"
        + "".join(
            f'<b:MeasurementRecord b:Time="2026-03-04T1{2 * t}:00:00.000+01:00">'
            f"exp_B02_T000{t + 1}F001L01A01Z01C01.tif</b:MeasurementRecord>"
            for t in (0, 1)
        )
        + "</b:A>",
    },
    "cq1": {
        "MeasurementResult.ome.xml": '<OME><Plate Rows="8" Columns="12"/><Image>'
        '<Pixels PhysicalSizeX="0.65"><Channel Name="DAPI"/>'
        '<Plane TheT="0" DeltaT="5"/>'
        '<Plane TheT="1" DeltaT="7205"/></Pixels></Image></OME>'
    },
    "scanr": {
        "experiment_descriptor.xml": "<Cluster><DBL><Name>conversion factor um/pixel"
        "</Name><Val>0.65</Val></DBL><U32><Name>timeloop delay [ms]</Name><Val>7200000"
        "</Val></U32></Cluster>"
    },
}


@pytest.mark.parametrize("kind", SIDECARS)
def test_names_times_and_scale_come_from_the_instruments_files(tmp_path, kind):
    design = Design.draw(random.Random(0))
    well = design.wells[0]._replace(row=1, column=1)
    design.wells, design.word = [well], "exp"
    design.stamps = {(well, 0, time, 0): 9 for time in (0, 1)}
    by_names(NAMED[kind], design, tmp_path)
    for name, text in SIDECARS[kind].items():
        (tmp_path / name).write_text(text)
    plate = wellpilot.open_plate(tmp_path)
    assert (plate.channels, plate.pixel_um) == (("DAPI",), 0.65)
    assert (plate.hours.tolist(), plate.wells) == ([0, 2], (well,))
    (tmp_path / name).write_text(ENTITY + text)
    with pytest.raises(WellpilotError, match="XML entities"):
        wellpilot.open_plate(tmp_path)


def test_xml_entities_are_refused_in_stacks(tmp_path):
    file = stack(tmp_path / "a.ome.tif", numbered(2), "TYX")
    xml = (
        tifffile.tiffcomment(file).replace("?>", f"?>{ENTITY}").replace("Image0", "&e;")
    )
    tifffile.tiffcomment(file, xml)
    write_lif(tmp_path / "a.lif", {"&e;": (numbered(2), [4])}, ENTITY)
    for name in ("a.ome.tif", "a.lif"):
        with pytest.raises(WellpilotError, match="XML entities"):
            wellpilot.open_plate(tmp_path / name)


def test_a_healthy_zarr_that_is_no_image_is_not_called_damaged(tmp_path):
    zarr.create_array(tmp_path, data=numbered(2))
    with pytest.raises(WellpilotError, match="no OME-Zarr plate or image") as refusal:
        wellpilot.open_plate(tmp_path)
    assert "damaged" not in str(refusal.value)


def test_scanrs_top_value_is_saturation():
    image = np.random.default_rng(0).integers(32_900, 33_000, (50, 50), np.uint16)
    image[:10] = 2**15 + 4095
    assert Glance.at(image).flags == ("saturated",)
