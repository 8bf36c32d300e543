"""Runs the tutorial with all its trials, and copies its pictures to docs/figures."""

import html
import os
import re
import tempfile
from pathlib import Path

from pages import ROOT
from reader import Reader

TUTORIAL = ROOT / "docs/tutorial.md"
# For each picture, the report's folder and a pattern for the figure's label.
FIGURES = {
    "tutorial-rmse.svg": ("results-first", "position RMSE .* against SNR"),
    "tutorial-map.svg": ("results-first", r"y \(m\) against x"),
    "tutorial-bandwidth.svg": ("results-street", "position RMSE .* against radio.subcarriers"),
    "tutorial-coverage.svg": ("results-coverage", "^ml: direct path off: position RMSE"),
    "tutorial-beams.svg": ("results-beams", "position RMSE .* against tx.beams"),
    "tutorial-own-direct.svg": ("results-one-path", "path on.*position RMSE .* against SNR"),
    "tutorial-own-blocked.svg": ("results-one-path", "path off.*position RMSE .* against SNR"),
    "tutorial-hall.svg": ("results-shared", "three dimensions"),
}


def figure_from(folder: str, pattern: str) -> str:
    report = Path(folder, "report.html").read_text(encoding="utf-8")
    for label, svg in re.findall(r'<figure[^>]* aria-label="([^"]*)">(.*?</svg>)', report, re.S):
        if re.search(pattern, html.unescape(label)):
            # Without a width of its own, a picture fills the page's.
            return (
                re.sub(r'<svg\s+(viewBox="0 0 (\d+) )', r'<svg width="\2" \1', svg.strip()) + "\n"
            )
    raise LookupError(f"{folder}/report.html has no figure whose label matches '{pattern}'")


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        Reader(all_trials=True).follow(TUTORIAL)
        for name, source in FIGURES.items():
            (ROOT / "docs/figures" / name).write_text(figure_from(*source), encoding="utf-8")


if __name__ == "__main__":
    main()
