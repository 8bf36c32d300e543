"""The converter, on a planted scene that is written in ChanFormer's format."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scatterloc
from package_support import read_csv

SCRIPT = Path(__file__).parents[2] / "bench/convert_chanformer.py"
ACCESS_POINT = np.array([30.0, -12, 5])
SCATTERERS = np.array([[8.0, 9, 3], [20, 9, 7], [12, -15, 2], [25, -4, 0], [-5, 2, 4]])
USERS_IN_A_SET = 3


def user(number: int) -> np.ndarray:
    return np.array([number, 0.25 * number - 3, 1.6])


def path_line(*stops: np.ndarray) -> str:
    """Phase, delay, power, then azimuth and elevation of the arrival and of the departure."""
    length_m = np.linalg.norm(np.diff(stops, axis=0), axis=1).sum()
    angles = [
        f"{np.degrees(angle):.4f}"
        for x, y, z in (stops[-2] - stops[-1], stops[1] - stops[0])
        for angle in (np.arctan2(y, x), np.arctan2(z, np.hypot(x, y)))
    ]
    return f"45.00000000 {length_m / 299_792_458:.8E} {-60 - length_m:.4f} {' '.join(angles)}\n"


def link_text(number: int) -> str:
    """Links of odd number are blocked: their first path bends by 2 cm over an edge."""
    edge = [(ACCESS_POINT + user(number)) / 2 + [0, 0, 0.02]] if number % 2 else []
    first = path_line(ACCESS_POINT, *edge, user(number))
    return first + "".join(path_line(ACCESS_POINT, point, user(number)) for point in SCATTERERS)


@pytest.fixture
def clone(tmp_path: Path) -> Path:
    for index in range(5):
        folder = tmp_path / f"clone/data/set{index + 1}"
        folder.mkdir(parents=True)
        numbers = range(USERS_IN_A_SET * index, USERS_IN_A_SET * (index + 1))
        for end, positions in (("AP", [ACCESS_POINT]), ("UE", [user(n) for n in numbers])):
            title = f"{end} positions (x y z)"
            np.savetxt(folder / f"{end}_pos.txt", positions, "%.4f", header=title, comments="")
        (folder / "Info_selected.txt").write_text("<ue>\n".join(map(link_text, numbers)))
    (tmp_path / "clone/LICENSE").write_text("the licence")
    return tmp_path / "clone"


def convert(clone: Path, *options: str) -> "subprocess.CompletedProcess[str]":
    words = [sys.executable, SCRIPT, clone, clone.parent / "out", *options]
    return subprocess.run(words, capture_output=True, text=True, check=False)


def test_the_planted_users_are_located(clone: Path) -> None:
    assert "3 links, 1 of them without" in convert(clone, "--every", "5").stdout
    out = clone.parent / "out"

    found = scatterloc.locate(out / "paths.csv", out / "links.csv")
    np.testing.assert_allclose(found.xyz, [user(0), user(5), user(10)], atol=0.01)
    assert found.score["within_10_cm"][0] == 3
    assert read_csv(out / "links.csv")["los"] == ["1", "0", "1"]
    origin = read_csv(out / "origin.csv")
    assert (origin["set"], origin["index"]) == (["set1", "set2", "set4"], ["0", "2", "1"])
    paths = read_csv(out / "paths.csv")
    assert set(paths["phase_deg"]) == {"45"}
    assert float(paths["power_db"][0]) == pytest.approx(
        -60 - np.linalg.norm(ACCESS_POINT - user(0))
    )
    assert (out / "LICENSE").read_text() == "the licence"
    assert "Yun Chen" in (out / "SOURCE.txt").read_text()

    assert "holds files" in convert(clone).stderr


@pytest.mark.parametrize(
    ("name", "text", "complaint"),
    [
        ("Info_selected.txt", "\n1 2 3\n", "Info_selected.txt, line 2: expected 7 numbers"),
        ("Info_selected.txt", "1 nan 3 4 5 6 7\n", "line 1: expected 7 numbers"),
        ("UE_pos.txt", "title\n1 2 3\n", "has 1 users, but Info_selected.txt has 3"),
        ("AP_pos.txt", "title\n1 2 3\n4 5 6\n", "expected 1 position, not 2"),
        ("AP_pos.txt", None, "set2/AP_pos.txt"),
    ],
)
def test_other_files_are_refused(clone: Path, name: str, text: str | None, complaint: str) -> None:
    file = clone / "data/set2" / name
    if text is None:
        file.unlink()
    else:
        file.write_text(text)
    result = convert(clone)
    assert result.returncode == 2
    assert complaint in result.stderr
    assert not (clone.parent / "out").exists()
