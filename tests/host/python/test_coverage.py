"""Sweeps over the receiver's position, and grid points that cannot exist."""

import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import scatterloc
from package_support import EXAMPLES, assert_same_table, command, read_csv

SCENE = EXAMPLES / "small.toml"


def test_coverage_is_numpys_of_the_stored_trials(tmp_path: Path) -> None:
    axes = {"rx.position": [[0, 12, 2], [0, 0, 2], [-3, 4, 1]], "radio.subcarriers": [6]}
    summary = scatterloc.sweep(
        SCENE, snr_db=10, los=True, selection=["all", "los"], trials=20, axes=axes, out=tmp_path
    )
    coverage = summary.coverage
    assert ",".join(coverage) == (
        "method,selection,los,scattering,alpha,snr_db,radio.subcarriers,"
        "positions,trials,failed,rmse,p50,p67,p80,p90"
    )
    assert_same_table(coverage, tmp_path / "coverage.csv")
    assert_same_table(summary.skipped, tmp_path / "skipped.csv")
    assert summary.skipped["rx.position[1]"].tolist() == [12]
    assert coverage["positions"].tolist() == [2, 2]
    assert coverage["failed"][1] > 4 and np.isinf(coverage["p90"][1])

    query = "SELECT position_m FROM trials JOIN series ON series = id WHERE selection = ?"
    huge = 1e30  # NumPy cannot interpolate between infinities
    with closing(sqlite3.connect(tmp_path / "trials.sqlite")) as store:
        for row, selection in enumerate(coverage["selection"]):
            errors = np.array(store.execute(query, [str(selection)]).fetchall(), float).ravel()
            assert coverage["trials"][row] == errors.size
            assert coverage["failed"][row] == np.isnan(errors).sum()
            assert coverage["rmse"][row] == pytest.approx(np.sqrt(np.nanmean(errors**2)))
            for percent in (50, 67, 80, 90):
                expected = np.percentile(np.nan_to_num(errors, nan=huge), percent)
                expected = np.inf if expected > 1e20 else expected
                assert coverage[f"p{percent}"][row] == pytest.approx(expected, rel=1e-6)


def test_other_sweeps_have_those_tables_without_rows(tmp_path: Path) -> None:
    summary = scatterloc.sweep(SCENE, trials=1, out=tmp_path)
    assert summary.coverage["p90"].size == summary.skipped["reason"].size == 0
    assert [file.name for file in tmp_path.glob("*.csv")] == ["summary.csv"]


@pytest.mark.parametrize("name", ["coverage.csv", "skipped.csv"])
def test_a_users_table_of_the_same_name_is_kept(tmp_path: Path, name: str) -> None:
    sweep = ["sweep", SCENE, "--trials", 1, "--method", "esprit", "--out", tmp_path]
    grid = ["--axis", "rx.position[1]=12,4"]
    command(*sweep, *grid)
    mine = ",".join((tmp_path / name).read_text().split(",")[:4]) + ",my_notes\n"
    (tmp_path / name).write_text(mine)
    for words in ([*sweep, *grid], ["report", tmp_path]):
        assert f"{name}: is not a table that a sweep wrote" in command(*words, status=2).stderr
        assert not (tmp_path / "INCOMPLETE.txt").exists()
    command(*sweep)
    assert (tmp_path / name).read_text() == mine


def test_every_command_copes_with_a_skipped_point(tmp_path: Path) -> None:
    grid = [SCENE, "--trials", 2, "--axis", "rx.position[1]=12,4"]
    run = tmp_path / "run"
    swept = command("sweep", *grid, "--out", run)
    assert "4 of 8 grid points cannot exist" in swept.stderr
    assert swept.stdout.count("behind the plane of 'facade'") == 4

    files = {file: file.read_bytes() for file in [*run.glob("*.csv"), run / "report.html"]}
    for file in files:
        file.unlink()
    assert command("report", run).stdout == swept.stdout
    assert {file: file.read_bytes() for file in files} == files
    assert not (run / "INCOMPLETE.txt").exists()

    assert "rx.position[1] 4" in command("replay", run, "--trial", 1).stdout
    refused = command("replay", run, "--trial", 1, "--axis", "rx.position[1]=12", status=2)
    assert "passes between" in refused.stderr
    drawn = command("simulate", *grid, "--out", tmp_path / "drawn")
    assert "first point that can exist" in drawn.stderr
    assert set(read_csv(tmp_path / "drawn/links.csv")["rx_y"]) == {"4"}
