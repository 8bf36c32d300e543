"""sweep, with built-in estimators and users' own."""

import io
import runpy
import signal
import subprocess
import sys
import threading
from pathlib import Path
from typing import Any

import numpy as np
import pytest
import scatterloc
from package_support import EXAMPLES, SMALL, SMALL_OPTIONS, assert_same_table, command, read_csv

POINT: dict[str, Any] = {"alpha": 10, "snr_db": 10, "trials": 5}


def value(summary: dict[str, Any], method: str, column: str, metric: str = "position_m") -> float:
    rows = (summary["method"] == method) & (summary["metric"] == metric)
    return float(summary[column][rows & (summary["surface"] == "all")].item())


def test_the_summary_is_the_command_lines(tmp_path: Path) -> None:
    summary = scatterloc.sweep(
        SMALL,
        snr_db=np.array([-5.0, 10.0]),
        alpha=np.int64(10),
        los=[True, False],
        axes={"radio.subcarriers": range(8, 11, 2)},
        trials=4,
        out=tmp_path / "python",
    )
    grid = ["--snr", "-5,10", "--alpha", 10, "--los", "on,off", "--axis", "radio.subcarriers=8,10"]
    command("sweep", *SMALL_OPTIONS, *grid, "--trials", 4, "--out", tmp_path / "command")
    written = tmp_path / "command/summary.csv"
    assert (tmp_path / "python/summary.csv").read_bytes() == written.read_bytes()
    assert_same_table(summary, written)
    assert "<svg" in (tmp_path / "python/report.html").read_text()


def test_a_file_is_a_configuration_and_keywords_override_it(tmp_path: Path) -> None:
    scatterloc.sweep(SMALL, method="esprit", out=tmp_path, **POINT)
    again = scatterloc.sweep(tmp_path / "run.toml", snr_db="0:5:10")
    assert set(again["snr_db"]) == {0, 5, 10}
    assert set(again["method"]) == {"esprit"}


def test_bad_input_raises_the_command_lines_message() -> None:
    with pytest.raises(ValueError, match=r"did you mean radio\.subcarriers") as raised:
        scatterloc.sweep({"radio": {"subcarrier": 4}})
    assert str(raised.value) in command("sweep", "--set", "radio.subcarrier=4", status=2).stderr


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"snr": 10}, "snr_db"),
        ({"trials": 0}, "trials"),
        ({"trials": 2.5}, "trials"),
        ({"alpha": [1j]}, "alpha"),
        ({"method": "music"}, "esprit"),
        ({"method": [3]}, "method"),
        ({"method": []}, "method"),
        ({"method": {"ml": lambda channel, link: None}}, "ml"),
        ({"backend": "tpu"}, "backend"),
        ({"threads": -1}, "threads"),
        ({"config": "absent.toml"}, "absent.toml"),
    ],
)
def test_bad_arguments_are_named(keys: dict[str, Any], message: str) -> None:
    with pytest.raises(ValueError, match=message):
        scatterloc.sweep(**keys)


def test_an_estimator_gets_the_trials_that_simulate_draws() -> None:
    seen = []

    def keep(channel: Any, link: scatterloc.Link) -> Any:
        seen.append(channel)
        return link.tx_position - [17, -4, 6]

    summary = scatterloc.sweep(SMALL, method=keep, **POINT)
    drawn = scatterloc.simulate(SMALL, **POINT).channel
    assert {tensor.tobytes() for tensor in seen} == {tensor.tobytes() for tensor in drawn}
    assert value(summary, "keep", "rmse") == pytest.approx(5)
    assert value(summary, "keep", "rmse", "position_bound_m") > 0


def test_the_stages_make_an_estimator_that_scores_as_esprit_does() -> None:
    def by_hand(channel: Any, link: scatterloc.Link) -> Any:
        rank = max(2, *scatterloc.mdl(channel))
        paths = link.paths(scatterloc.esprit(scatterloc.cp_als(channel, rank)))
        return scatterloc.locate(paths, tx=link.tx_position, method="least-squares").xyz[0], paths

    summary = scatterloc.sweep(SMALL, method=["esprit", by_hand], **POINT)
    for metric in ("position_m", "mean_aoa_az_deg", "map_center_m"):
        expected = value(summary, "esprit", "rmse", metric)
        assert value(summary, "by_hand", "rmse", metric) == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize("answer", [None, [np.nan, 0, 0], (None, None)])
def test_no_position_is_a_counted_failure(answer: Any) -> None:
    summary = scatterloc.sweep(SMALL, method={"mute": lambda channel, link: answer}, **POINT)
    assert value(summary, "mute", "failed") == value(summary, "mute", "trials") == 5


@pytest.mark.parametrize("answer", [(1, 2), "abc", [1j, 0, 0], ([0, 0, 0], {"delay_s": [1e-7]})])
def test_a_malformed_answer_is_explained(answer: Any) -> None:
    with pytest.raises(ValueError, match="estimator odd"):
        scatterloc.sweep(SMALL, method={"odd": lambda channel, link: answer}, **POINT)


def test_an_estimators_exception_reaches_the_caller() -> None:
    with pytest.raises(ZeroDivisionError):
        scatterloc.sweep(SMALL, method=lambda channel, link: 1 // 0, **POINT)


def test_the_example_estimator_is_reported_beside_the_built_in_ones(tmp_path: Path) -> None:
    estimator = runpy.run_path(str(EXAMPLES / "own_estimator.py"))["strongest_path"]
    config = {**SMALL, "surface": []}
    methods = ["esprit", "ml", estimator]
    summary = scatterloc.sweep(config, method=methods, los=True, out=tmp_path, **POINT)
    assert value(summary, "strongest_path", "rmse") < 0.5
    page = (tmp_path / "report.html").read_text()
    first_plot = page[page.index("<svg") : page.index("</svg>")]
    for name in ("esprit", "ml", "strongest_path", "bound"):
        assert f">{name}<" in first_plot


def test_progress_runs_on_the_callers_thread_up_to_the_total() -> None:
    calls = []
    scatterloc.sweep(
        SMALL, progress=lambda *counts: calls.append((*counts, threading.get_ident())), **POINT
    )
    assert calls[-1] == (10, 10, threading.get_ident())


def test_ctrl_c_raises_keyboard_interrupt_and_keeps_the_results(tmp_path: Path) -> None:
    # The callback can only run, and the signal only be seen, while the sweep has let go of the GIL.
    script = f"""
import signal, scatterloc
signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    scatterloc.sweep({SMALL}, method="esprit", trials=10**9, out={str(tmp_path)!r},
                     progress=lambda done, total: done and print("running", flush=True))
except KeyboardInterrupt:
    print("interrupted")
"""
    words = [sys.executable, "-c", script]
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as run:
        try:
            assert run.stdout is not None
            assert run.stdout.readline() == "running\n"
            run.send_signal(signal.SIGINT)
            output, errors = run.communicate(timeout=120)
            assert output.endswith("interrupted\n")
            assert "stopping" in errors
        finally:
            run.kill()
    assert int(read_csv(tmp_path / "summary.csv")["trials"][0]) > 0
    assert "incomplete" in (tmp_path / "report.html").read_text()
    assert (tmp_path / "INCOMPLETE.txt").exists()


def test_a_closed_standard_error_loses_only_the_notes(monkeypatch: pytest.MonkeyPatch) -> None:
    closed = io.StringIO()
    closed.close()
    monkeypatch.setattr(sys, "stderr", closed)
    monkeypatch.setattr("scatterloc._running.QUIET_POLLS", 0)
    assert value(scatterloc.sweep(SMALL, **POINT), "esprit", "trials") == 5


def test_trials_that_cannot_be_kept_in_memory_are_refused() -> None:
    with pytest.raises(ValueError, match="GB of memory"):
        scatterloc.simulate(snr_db=10, alpha=10, trials=10**12)


def test_a_forked_child_can_share_a_large_tensor_among_threads():
    script = """
import multiprocessing, scatterloc
def error_m(_):
    config = {"tx": {"array": [12, 12]}}
    point = {"alpha": 10, "snr_db": 10, "los": False, "trials": 1}
    return scatterloc.sweep(config, method="esprit", threads=2, **point)["rmse"][0]
in_parent = error_m(0)
with multiprocessing.get_context("fork").Pool(2) as pool:
    assert pool.map(error_m, range(4)) == 4 * [in_parent]
"""
    subprocess.run([sys.executable, "-c", script], check=True, timeout=120)
