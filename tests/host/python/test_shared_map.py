"""A shared map through the command line and Python, and its files."""

import numpy as np
import pytest
import scatterloc
from package_support import EXAMPLES, SMALL, assert_same_table, command, read_csv

HALL = EXAMPLES / "hall/paths.csv", EXAMPLES / "hall/links.csv"


def vectors(table, prefix):
    return np.column_stack([table[prefix + axis] for axis in "xyz"])


def test_the_example_gives_the_same_map_through_both_doors(tmp_path):
    words = ["locate", HALL[0], "--links", HALL[1], "--unknown", "clock", "--out", tmp_path]
    command(*words, "--shared-map")
    found = scatterloc.locate(*HALL, unknown="clock", shared_map=True)
    assert_same_table(found.map, tmp_path / "map.csv")
    assert_same_table(found.positions, tmp_path / "positions.csv")
    alone = scatterloc.locate(*HALL, unknown="clock")
    assert not alone.map
    assert found.score["median_m"][0] < 0.7 * alone.score["median_m"][0]

    # The hall is 3.66 m high.
    level = abs(found.map["normal_z"]) > 0.99
    assert sorted(found.map["center_z"][level]) == pytest.approx([0, 3.66], abs=0.05)
    surfaces = read_csv(tmp_path / "points.csv")["surface"]
    assert [surfaces.count(str(k)) for k in found.map["surface"]] == found.map["points"].tolist()
    plan = (tmp_path / "report.html").read_text().split("<figure")[1]
    markers = len(surfaces) + len(found.xyz)
    assert plan.count("<use") >= markers, "the points of double bounces are drawn too"

    header, body = (tmp_path / "map.ply").read_text().split("end_header\n")
    count, rows = len(level), [line.split() for line in body.splitlines()]
    assert f"element vertex {4 * count + len(surfaces)}\n" in header
    assert len(rows) == 6 * count + len(surfaces)
    corners = np.array(rows[: 4 * count], float)[:, :3]
    np.testing.assert_allclose(
        corners.reshape(-1, 4, 3).mean(1), vectors(found.map, "center_"), atol=1e-6
    )
    a, b, c = corners[np.array(rows[-2 * count :], int)[:, 1:].T]
    areas = np.cross(b - a, c - a).reshape(-1, 2, 3).sum(1) / 2
    sizes = found.map["size_u"] * found.map["size_v"]
    np.testing.assert_allclose(areas, sizes[:, None] * vectors(found.map, "normal_"), atol=1e-6)

    command(*words, "--overwrite")
    assert not list(tmp_path.glob("map.*"))


def test_tensors_from_several_places_share_the_facade_and_the_ground():
    config = {"rx": {"array": [6, 6]}, "tx": {"array": [6, 6]}, "ml": {"max_paths": 20}}
    channel = [
        scatterloc.simulate(
            config, set={"rx.position": [0, y, 2]}, alpha=10, snr_db=20, trials=1, seed=y + 4
        ).channel[0]
        for y in range(-4, 4)
    ]
    found = scatterloc.estimate(np.array(channel), config, shared_map=True)
    normals = vectors(found.map, "normal_")
    np.testing.assert_allclose(
        normals[np.argsort(normals[:, 2])], [[0, -1, 0], [0, 0, 1]], atol=0.02
    )
    assert found.surfaces["paths"].sum() == found.map["points"].sum()
    np.testing.assert_array_equal(
        vectors(found.surfaces, "normal_"), normals[found.surfaces["surface"]]
    )


def test_says_what_cannot_give_a_map():
    with pytest.raises(ValueError, match="leave out --independent"):
        scatterloc.locate(*HALL, shared_map=True, independent=True)
    with pytest.raises(ValueError, match="leave out --method"):
        scatterloc.locate(*HALL, shared_map=True, method="least-squares")
    channel = scatterloc.simulate(SMALL, alpha=10, snr_db=10, trials=1).channel
    with pytest.raises(ValueError, match="estimator of your own"):
        scatterloc.estimate(channel, SMALL, shared_map=True, method=lambda *_: (0, 0, 0))
    with pytest.raises(ValueError, match="use --method ml"):
        scatterloc.estimate(channel, SMALL, shared_map=True, method="esprit")
    with pytest.warns(UserWarning, match="has no plane"):
        found = scatterloc.estimate(channel, SMALL, shared_map=True)
    assert len(found.map["surface"]) == 0
