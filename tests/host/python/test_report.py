"""The commands `report` and `reproduce`, and their pages in a browser."""

import html
import json
import re
import shutil
import subprocess
from pathlib import Path
from typing import Any

import pytest
import scatterloc
from package_support import EXAMPLES, SMALL, SMALL_OPTIONS, command, read_csv

NAMES = ["</script><b>", "=1+1"]
BROWSER = shutil.which("chromium") or shutil.which("google-chrome")

# Added to a copy of the page. It measures what the browser drew, and presses each save button.
PROBE = """<script>
const saved = [];
URL.createObjectURL = blob => { saved.push(blob); return '#'; };
HTMLAnchorElement.prototype.click = () => {};
const figures = [...document.querySelectorAll('figure')].map(figure => {
  figure.querySelector('button').click();
  const frame = figure.querySelector('svg').getBoundingClientRect();
  const outside = text => {
    const box = text.getBoundingClientRect();
    return Math.max(frame.left - box.left, box.right - frame.right, box.bottom - frame.bottom) > 1;
  };
  const drawn = [...figure.querySelectorAll('[id*=gnuplot_plot_], .tiles')].map(g => g.getBBox());
  return {
    name: figure.getAttribute('aria-label'),
    height: frame.height,
    drawn: drawn.filter(box => box.width + box.height > 0).length,
    cut: [...figure.querySelectorAll('text')].filter(outside).map(text => text.textContent),
  };
});
Promise.all(saved.map(blob => blob.text())).then(files => {
  const parse = file => new DOMParser().parseFromString(file, 'image/svg+xml');
  document.body.textContent = JSON.stringify({
    figures,
    saved: files.filter(file => !parse(file).querySelector('parsererror')).length,
    bold: document.querySelectorAll('b').length,
    captions: [...document.querySelectorAll('summary')].map(caption => caption.textContent),
    fetched: performance.getEntriesByType('resource').length,
  });
});
</script>"""


def rendered(page: Path) -> dict[str, Any]:
    """Check that every figure is drawn, whole, and can be saved, and return what the probe saw."""
    if BROWSER is None:
        pytest.skip("needs Chromium")
    probed = page.with_name("probed.html")
    probed.write_text(page.read_text() + PROBE)
    options = ["--headless", "--no-sandbox", "--disable-gpu", "--disable-background-networking"]
    options += ["--virtual-time-budget=20000", f"--user-data-dir={page.parent / 'browser'}"]
    dom = subprocess.run(
        [BROWSER, *options, "--dump-dom", probed.as_uri()],
        capture_output=True,
        text=True,
        timeout=300,
        check=True,
    ).stdout
    seen: dict[str, Any] = json.loads(html.unescape(re.findall("<body>(.*)</body>", dom, re.S)[0]))
    for figure in seen["figures"]:
        assert figure["height"] > 200 and figure["drawn"] > 0 and not figure["cut"], figure
    assert seen["saved"] == len(seen["figures"])
    assert seen["fetched"] == 0
    return seen


@pytest.fixture(scope="module")
def named(tmp_path_factory: pytest.TempPathFactory) -> Path:
    folder = tmp_path_factory.mktemp("named")
    surfaces = [
        {"name": NAMES[0], "center": [10, 10, 5], "normal": [0, -1, 0], "size": [20, 10]},
        {"name": NAMES[1], "center": [10, 0, 0], "normal": [0, 0, 1], "size": [20, 20]},
    ]
    config = {**SMALL, "surface": surfaces}
    scatterloc.sweep(config, snr_db=[0, 10], alpha=10, trials=5, out=folder)
    return folder


@pytest.fixture(scope="module")
def reproduction(tmp_path_factory: pytest.TempPathFactory) -> Path:
    folder = tmp_path_factory.mktemp("paper")
    command("reproduce", "--trials", 1, "--out", folder)
    return folder


def test_surface_names_stay_text_in_the_files(named: Path) -> None:
    assert set(read_csv(named / "summary.csv")["surface"]) == {"all", NAMES[0], "'=1+1"}
    assert NAMES[0] not in (named / "report.html").read_text()


def test_the_sweeps_plots_render_and_names_stay_text(named: Path) -> None:
    seen = rendered(named / "report.html")
    assert len(seen["figures"]) == 8
    assert seen["bold"] == 0
    assert {f"Map of {name}" for name in NAMES} <= set(seen["captions"])


@pytest.mark.parametrize("run", ["named", "reproduction"])
def test_report_writes_the_same_files_again(run: str, request: pytest.FixtureRequest) -> None:
    folder: Path = request.getfixturevalue(run)
    files = {file: file.read_bytes() for file in [*folder.glob("*.csv"), folder / "report.html"]}
    for file in files:
        file.unlink()
    command("report", folder)
    assert {file: file.read_bytes() for file in files} == files


def test_report_refuses_a_folder_without_a_run(tmp_path: Path) -> None:
    assert "trials.sqlite" in command("report", tmp_path / "absent", status=2).stderr
    assert not (tmp_path / "absent").exists()


def test_the_comparison_is_whole_and_agrees_with_the_summary(reproduction: Path) -> None:
    comparison = read_csv(reproduction / "comparison.csv")
    published = read_csv(Path(__file__).parents[3] / "host/report/published.csv")
    assert list(comparison) == [*published, "esprit", "ml"]
    assert {name: comparison[name] for name in published} == published

    summary = read_csv(reproduction / "summary.csv")
    keys = ("los", "scattering", "alpha", "snr_db", "metric", "surface")
    columns = (summary[key] for key in ("method", "selection", *keys))
    rmse = dict(zip(zip(*columns, strict=True), summary["rmse"], strict=True))
    for row, point in enumerate(zip(*(comparison[key] for key in keys), strict=True)):
        for method, selection in (("esprit", comparison["selection"][row]), ("ml", "all")):
            assert comparison[method][row] == rmse[(method, selection, *point)]


def test_the_papers_figures_render(reproduction: Path) -> None:
    page = (reproduction / "report.html").read_text()
    assert page.count("<caption>Table II,") == 2
    assert "incomplete" not in page
    assert len(rendered(reproduction / "report.html")["figures"]) == 39


def test_the_example_of_coverage_renders(tmp_path: Path) -> None:
    quickly = ["--trials", 2, "--axis", "rx.position[0]=12,30,48", "--set", "sweep.bound_trials=1"]
    command("sweep", EXAMPLES / "coverage.toml", *quickly, "--out", tmp_path)
    names = [figure["name"] for figure in rendered(tmp_path / "report.html")["figures"]]
    assert "ml: direct path on: position RMSE (m) over y (m) against x (m)" in names
    assert "bound: direct path off: bound (m) over y (m) against x (m)" in names


def test_every_station_of_a_link_is_drawn(tmp_path: Path) -> None:
    stations = [(10, 0), (0, 10), (-10, 0)]
    paths = {
        "tx_x": [x for x, _ in stations],
        "tx_y": [y for _, y in stations],
        "tx_z": [0] * 3,
        "delay_s": [10 / 299_792_458] * 3,
        "aod_az_deg": [180, -90, 0],
        "aoa_az_deg": [0, 90, 180],
        "aod_zen_deg": [90] * 3,
        "aoa_zen_deg": [90] * 3,
    }
    scatterloc.locate(paths, out=tmp_path)
    plan = (tmp_path / "report.html").read_text().split("</svg>")[0]
    triangles = set(re.findall(r"gpPt8' transform='translate\(([^)]*)", plan))
    assert len(triangles) == len(stations) + 1  # and the legend's


def test_the_map_of_located_links_renders(tmp_path: Path) -> None:
    command("simulate", *SMALL_OPTIONS, "--trials", 12, "--out", tmp_path)
    links = ["--links", tmp_path / "links.csv"]
    command("locate", tmp_path / "paths.csv", *links, "--out", tmp_path / "located")
    assert len(rendered(tmp_path / "located/report.html")["figures"]) == 5
