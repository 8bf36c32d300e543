"""The manual's commands and code run as written, with few trials, and its links lead somewhere."""

import subprocess
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from draw_figures import FIGURES, TUTORIAL, figure_from
from package_support import read_csv
from pages import PAGES, ROOT, blocks_of, broken_links, linked_file, links_of
from reader import Reader


@pytest.fixture
def reader(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> Reader:
    monkeypatch.chdir(tmp_path)
    return Reader()


def page_with(text: str) -> Path:
    Path("page.md").write_text(text, encoding="utf-8")
    return Path("page.md").absolute()


@pytest.mark.parametrize("name", ["README.md", "docs/python.md", "docs/install.md"])
def test_a_page_runs(reader: Reader, name: str) -> None:
    assert reader.follow(ROOT / name) > 0
    assert list(Path().glob("results*/*.csv"))


def test_the_tutorial_runs_and_gives_its_pictures(reader: Reader) -> None:
    reader.follow(TUTORIAL)

    assert set(read_csv(Path("results-first/summary.csv"))["trials"]) == {"2"}
    points = read_csv(Path("results-measured/points.csv"))
    found = np.array([points[axis] for axis in "xyz"], float).T
    for planted in reader.session["scatterers"]:
        assert np.linalg.norm(found - planted, axis=1).min() < 0.2

    assert {Path(link).name for link in links_of(TUTORIAL) if ".svg" in link} == set(FIGURES)
    for source in FIGURES.values():
        assert ElementTree.fromstring(figure_from(*source)).get("width")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_marks(page: Path) -> None:
    assert list(broken_links(page)) == []
    list(blocks_of(page))


def test_every_page_and_picture_is_linked_from_another_page() -> None:
    linked = {linked_file(p, link) for p in PAGES for link in links_of(p) if link[0] != "#"}
    assert {*PAGES[1:], *(ROOT / "docs/figures").iterdir()} - linked == set()


def test_broken_links_are_found(reader: Reader) -> None:
    page = page_with(
        "# The `ml` method's cost, in Δ\n## Twice\n## Twice\n\n    # code\n    [no](link.md)\n\n"
        "[a](#the-ml-methods-cost-in-δ) [b](page.md#twice-1) [c](examples) [d](https://a.test)\n"
        '[e](#twice-2) [f](#code) <img src="lost.svg">\n\n| g |\n|---|\n| [![h](h.svg)](i.md) |\n'
    )
    targets = [fault.partition(":")[0] for fault in broken_links(page)]
    assert targets == ["#twice-2", "#code", "lost.svg", "i.md", "h.svg"]


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ("    ./run sweep --no-such-option\n    true\n", subprocess.CalledProcessError),
        (
            "- item\n\n  ```sh\n  scatterloc locate lost.csv | cat\n  ```\n",
            subprocess.CalledProcessError,
        ),
        ("```python\nimport scatterloc\nscatterloc.lost\n```\n", AttributeError),
        ("```cmake\nproject(a)\n```\n", ValueError),
        ("<!-- not run: -->\n```sh\nfalse\n```\n", ValueError),
        ("<!-- not run: astray -->\nText.\n\n    false\n", ValueError),
    ],
)
def test_a_wrong_block_fails(reader: Reader, text: str, error: type[Exception]) -> None:
    with pytest.raises(error):
        reader.follow(page_with(text))


def test_a_mark_spares_one_block(reader: Reader) -> None:
    assert (
        reader.follow(page_with("<!-- not run: a reason -->\n```sh\nfalse\n```\n\n    true\n")) == 1
    )
