"""What users stored with a release opens, whole, in every later release.

A release's folder holds a run that it made in Python, with `mast` beside the built-in methods.
"""

import shutil
import sqlite3
from collections import Counter
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
import pytest
import scatterloc
from package_support import command, read_csv

RELEASES = sorted(dump.parent for dump in Path(__file__).parent.glob("*/trials.sql"))
RUN = Path("results")
STORE = RUN / "trials.sqlite"
STORED_TRIALS = 4
AXIS_VALUES = 2
REPLAY = ["replay", RUN, "--trial", 1, "--axis", "radio.subcarriers=8"]
# From docs/files.md.
DOCUMENTED_QUERY = """SELECT method, snr_db, status, count(*), max(position_m)
    FROM trials JOIN series ON series = id GROUP BY 1, 2, 3"""

# A run that another build extends gets a warning.
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def mast(channel: Any, link: scatterloc.Link) -> Any:
    return link.tx_position - [20, 0, 6.5] if channel.flat[0].real > 0 else None


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request: pytest.FixtureRequest, scratch_folder: None) -> Path:
    """Restore the release's run as RUN, and give the folder that it came from."""
    RUN.mkdir()
    with closing(sqlite3.connect(STORE)) as store:
        store.executescript((request.param / "trials.sql").read_text(encoding="utf-8"))
    for name in ("run.toml", "summary.csv"):
        shutil.copy(request.param / name, RUN)
    return request.param


def query(sql: str) -> list[tuple[Any, ...]]:
    with closing(sqlite3.connect(STORE)) as store:
        return store.execute(sql).fetchall()


def selection_of(table: str) -> str:
    """A query for the columns that the table has now."""
    columns = [column[1] for column in query(f"PRAGMA table_info({table})")]
    return f"SELECT {', '.join(columns)} FROM {table}"


def assert_old_summary(release: Path) -> None:
    old, new = read_csv(release / "summary.csv"), read_csv(RUN / "summary.csv")
    old_rows = Counter(zip(*old.values(), strict=True))
    new_rows = Counter(zip(*(new[column] for column in old), strict=True))
    assert old_rows
    assert not old_rows - new_rows


def extend_from_python(trials: int, estimator: Any = mast, **options: Any) -> None:
    methods = ["esprit", "ml", {"mast": estimator}]
    scatterloc.sweep(RUN / "run.toml", method=methods, trials=trials, out=RUN, **options)


def extend_by_command(trials: int) -> None:
    command("sweep", RUN / "run.toml", "--trials", trials, "--out", RUN)


def test_there_is_a_stored_run() -> None:
    assert RELEASES


def test_report_gives_the_old_rows(release: Path) -> None:
    (RUN / "summary.csv").unlink()
    command("report", RUN)
    assert_old_summary(release)
    assert "mast" in (RUN / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("words", [["report", RUN], REPLAY], ids=["report", "replay"])
def test_reading_leaves_the_store_alone(release: Path, words: list[object]) -> None:
    before = STORE.read_bytes()
    command(*words)
    assert STORE.read_bytes() == before


def test_more_trials_run_only_the_new_ones(release: Path) -> None:
    calls, totals = [], []

    def counted(channel: Any, link: scatterloc.Link) -> Any:
        calls.append(link)
        return mast(channel, link)

    [(series,)] = query("SELECT count(*) FROM series")
    extend_from_python(STORED_TRIALS + 1, counted, progress=lambda _, total: totals.append(total))
    assert len(calls) == AXIS_VALUES + 1  # the new trials, and trial 0 for the map in the report
    assert max(totals) == series
    counts = query("SELECT count(*) FROM trials GROUP BY series")
    assert counts == [(STORED_TRIALS + 1,)] * series


@pytest.mark.parametrize("extend", [extend_from_python, extend_by_command])
def test_extending_keeps_all_that_was_stored(release: Path, extend: Any) -> None:
    selections = map(selection_of, ("trials", "series", "settings", "runs", "stages"))
    before = {sql: set(query(sql)) for sql in selections}
    extend(STORED_TRIALS + 1)
    for sql, rows in before.items():
        assert rows <= set(query(sql)), sql

    counts: Counter[str] = Counter()
    for method, _, _, count, _ in query(DOCUMENTED_QUERY):
        counts[method] += count
    each = AXIS_VALUES * (STORED_TRIALS + 1)
    own = each if extend is extend_from_python else AXIS_VALUES * STORED_TRIALS
    assert counts == {"esprit": 2 * each, "ml": each, "mast": own}

    extend(STORED_TRIALS)
    assert_old_summary(release)


def test_replay_takes_the_stored_scene(release: Path) -> None:
    printed = command(*REPLAY, "--out", "trial").stdout
    assert {"esprit", "shortest", "ml"} <= set(printed.replace(",", " ").replace(":", " ").split())
    assert np.load("trial/channel.npy").shape[-5:] == (4, 4, 4, 4, 8)


def test_replay_warns_only_if_the_methods_have_changed(release: Path) -> None:
    assert "may differ from the stored" in command(*REPLAY).stderr
    command("sweep", release / "run.toml", "--trials", 2, "--out", "fresh")
    assert "may differ" not in command("replay", "fresh", *REPLAY[2:]).stderr


def test_every_configuration_key_is_still_read(release: Path) -> None:
    """run.toml holds every key of its release, and an unknown key is an error."""
    command("sweep", release / "run.toml", "--trials", 1, "--out", "fresh")
    assert set(read_csv(Path("fresh/summary.csv"))["radio.subcarriers"]) == {"6", "8"}

    text = (release / "run.toml").read_text(encoding="utf-8")
    Path("unknown.toml").write_text(text.replace("[ml]", "[ml]\nno_such_key = 1"), encoding="utf-8")
    assert "no_such_key" in command("sweep", "unknown.toml", status=2).stderr


@pytest.mark.parametrize(
    "words",
    [["report", RUN], REPLAY, ["sweep", RUN / "run.toml", "--out", RUN]],
    ids=["report", "replay", "sweep"],
)
def test_a_store_from_the_future_is_refused(release: Path, words: list[object]) -> None:
    query("PRAGMA user_version = 99")
    before = STORE.read_bytes()
    assert "99" in command(*words, status=2).stderr
    assert STORE.read_bytes() == before
