"""What the command line can do, Python can, with the same files."""

import os
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import scatterloc
from package_support import SMALL, SMALL_OPTIONS, command

POINT = {"alpha": 10, "snr_db": 10, "trials": 3}
POINT_OPTIONS = ["--alpha", 10, "--snr", 10, "--trials", 3]


def assert_same_files(first: Path, second: Path) -> None:
    names = sorted(file.name for file in first.iterdir())
    assert names == sorted(file.name for file in second.iterdir())
    for name in set(names) - {"report.html"}:
        assert (first / name).read_bytes() == (second / name).read_bytes(), name


def test_each_command_writes_the_same_files(tmp_path):
    drawn = tmp_path / "drawn"
    command("simulate", *SMALL_OPTIONS, *POINT_OPTIONS, "--isa", "portable", "--out", drawn)
    trials = scatterloc.simulate(SMALL, isa="portable", out=tmp_path / "kept", **POINT)
    assert_same_files(drawn, tmp_path / "kept")
    unkept = scatterloc.simulate(SMALL, isa="portable", out=tmp_path / "only", keep=False, **POINT)
    assert_same_files(drawn, tmp_path / "only")
    assert unkept.channel.size == 0

    links = drawn / "links.csv"
    command(
        "estimate", drawn / "channel.npy", *SMALL_OPTIONS, "--links", links, "--out", tmp_path / "a"
    )
    found = scatterloc.estimate(trials.channel, SMALL, links=trials.links, out=tmp_path / "b")
    assert_same_files(tmp_path / "a", tmp_path / "b")
    errors_m = np.linalg.norm(found.xyz - [0, 0, 2], axis=1)
    assert found.score["median_m"][0] == pytest.approx(np.nanmedian(errors_m))

    command("locate", drawn / "paths.csv", "--config", drawn / "run.toml", "--out", tmp_path / "c")
    scatterloc.locate(drawn / "paths.csv", config=drawn / "run.toml", out=tmp_path / "d")
    assert_same_files(tmp_path / "c", tmp_path / "d")
    with pytest.raises(ValueError, match="overwrite"):
        scatterloc.locate(trials.paths, links, out=tmp_path / "d")


def test_the_cap_of_paths_is_a_warning():
    config = {**SMALL, "ml": {"max_paths": 2}}
    with pytest.warns(UserWarning, match="cap of 2 paths for 3 of 3 links.*ml.max_paths=4"):
        scatterloc.estimate(scatterloc.simulate(config, **POINT).channel, config)
    with pytest.warns(UserWarning, match="cap of 2 paths for 3 of 3 trials"):
        scatterloc.sweep(config, method="ml", los=False, **POINT)


def test_estimate_warns_and_takes_an_own_estimator_with_each_links_transmitter():
    channel = scatterloc.simulate(SMALL, **POINT).channel
    with pytest.warns(UserWarning, match="selection"):
        scatterloc.estimate(channel[0], SMALL, selection="mean")
    links = {"link": [0, 1, 2], "tx_x": [5, 6, 7], "tx_y": [0, 0, 0], "tx_z": [1.5, 1.5, 1.5]}
    found = scatterloc.estimate(
        channel, SMALL, method=lambda _, link: link.tx_position, links=links
    )
    assert found.xyz[:, 0].tolist() == [5, 6, 7]


def test_ranks_share_two_sweeps_with_an_own_estimator(tmp_path):
    version = shutil.which("mpirun") and subprocess.getoutput("mpirun --version")
    if "Open MPI" not in (version or ""):
        pytest.skip("needs Open MPI")
    script = f"""
import scatterloc
for out in ("first", "second"):
    scatterloc.sweep({SMALL}, method=["esprit", lambda channel, link: abs(channel.ravel()[:3])],
                     alpha=10, snr_db=10, trials=40, out=out, mpi=True, threads=1)
"""
    for name, launcher in (("one", []), ("two", ["mpirun", "--oversubscribe", "-n", "2"])):
        (tmp_path / name).mkdir()
        as_root = {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}
        result = subprocess.run(
            [*launcher, sys.executable, "-c", script],
            cwd=tmp_path / name,
            env=os.environ | as_root,
            capture_output=True,
            text=True,
            timeout=300,
        )
        if "this build has no MPI" in result.stderr:
            pytest.skip("built without MPI")
        assert result.returncode == 0, result.stderr
    summaries = {file.read_bytes() for file in tmp_path.glob("*/*/summary.csv")}
    assert len(summaries) == 1
    with closing(sqlite3.connect(tmp_path / "two/second/trials.sqlite")) as store:
        assert store.execute("SELECT ranks FROM runs").fetchall() == [(2,)]


def test_masked_and_blank_cells_are_empty_as_in_a_file():
    paths = scatterloc.simulate(SMALL, **POINT).paths
    tx = (20, 0, 8)
    masked = np.ma.masked_array(paths["delay_s"], np.arange(len(paths["delay_s"])) == 2)
    with pytest.raises(ValueError, match="paths:4: delay_s"):
        scatterloc.locate({**paths, "delay_s": masked}, tx=tx)
    padded = {name: [*column[:9], None] for name, column in paths.items()}
    padded["link"] = ["nan"] * 9 + [None]
    found = scatterloc.locate(padded, tx=tx, unknown=np.array(["clock", "heading"]))
    assert found.positions["link"].tolist() == ["nan"]
    assert found.positions["paths_used"][0] == 9


def test_an_estimator_that_raises_for_its_map_costs_only_that_map(tmp_path):
    answers = [[0, 0, 2]] * POINT["trials"]
    methods = ["esprit", {"listed": lambda channel, link: answers.pop()}]
    scatterloc.sweep(SMALL, method=methods, out=tmp_path, **POINT)
    page = (tmp_path / "report.html").read_text()
    assert ">esprit receiver<" in page
    assert "listed gave no position" in page
