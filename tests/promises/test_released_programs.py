"""A release's examples and documented commands, as git holds them, run on the present build."""

import re
import runpy
import shlex
import subprocess
from collections.abc import Iterator
from pathlib import Path

import pytest
from few_trials import source_with_few_trials, with_few_trials
from package_support import command, read_csv

HERE = Path(__file__).parent
COMMITS = dict(re.findall(r"^(\d\S*) (\w+)$", (HERE / "releases.txt").read_text(), re.MULTILINE))
assert COMMITS, "releases.txt lists no release"
LEAST_COMMANDS = 25


def git(*arguments: str) -> bytes:
    return subprocess.run(["git", "-C", HERE, *arguments], capture_output=True, check=True).stdout


@pytest.fixture(params=COMMITS, autouse=True)
def release(request: pytest.FixtureRequest, scratch_folder: None) -> None:
    """Copy the release's manual and examples into the test's folder."""
    commit = COMMITS[request.param]
    try:
        git("cat-file", "-e", f"{commit}^{{commit}}")
    except (OSError, subprocess.CalledProcessError):
        pytest.skip(f"needs git, and a clone that holds the commit {commit}")
    names = git("ls-tree", "-rz", "--full-tree", "--name-only", commit).decode().split("\0")
    for name in names:
        if name.startswith(("README.md", "docs/", "examples/")):
            Path(name).parent.mkdir(parents=True, exist_ok=True)
            Path(name).write_bytes(git("show", f"{commit}:{name}"))


def commands_in(page: Path) -> Iterator[list[str]]:
    """The arguments of each command that is set off, and then of each within a sentence."""
    text = page.read_text(encoding="utf-8").replace("\\\n", " ")
    # What mpirun would start runs as one process.
    program = r"(?:mpirun -n \d+ )?(?:\./run|scatterloc) "
    for pattern in (rf"^ {{4,}}{program}(.+)$", rf"`{program}([^`\n]+)`"):
        for line in re.findall(pattern, text, re.MULTILINE):
            yield shlex.split(line, comments=True)


def can_run_here(words: list[str]) -> bool:
    builds = words[0] in ("test", "bench")
    needs_gpu = "cuda" in words
    has_placeholder = any(re.fullmatch("[A-Z]+", word) for word in words)
    return not (builds or needs_gpu or has_placeholder)


def run_python(source: str) -> None:
    script = Path("script.py")
    script.write_text(source_with_few_trials(source), encoding="utf-8")
    runpy.run_path(str(script), run_name="__main__")


def test_documented_commands() -> None:
    """They share a folder, as a reader's would: some read what an earlier one wrote."""
    pages = [Path("README.md"), *sorted(Path("docs").glob("*.md"))]
    found = [words for page in pages for words in commands_in(page) if can_run_here(words)]
    distinct = dict.fromkeys(tuple(with_few_trials(words)) for words in found)
    assert len(distinct) >= LEAST_COMMANDS
    for words in distinct:
        print("scatterloc", shlex.join(words))
        assert command(*words).stdout or "--out" in words
        if "--out" in words:
            assert any(Path(words[words.index("--out") + 1]).glob("*.csv"))


def test_example_configurations() -> None:
    files = sorted(Path("examples").glob("*.toml"))
    assert len(files) >= 4
    for file in files:
        command("sweep", file, "--trials", 1, "--out", file.stem)
        assert "position_m" in read_csv(Path(file.stem, "summary.csv"))["metric"], file


def test_example_room_is_located() -> None:
    command("locate", "examples/room/paths.csv", "--links", "examples/room/links.csv", "--out", "r")
    assert read_csv(Path("r/positions.csv"))["status"] == ["ok"] * 8


def test_example_estimator(capsys: pytest.CaptureFixture[str]) -> None:
    run_python(Path("examples/own_estimator.py").read_text(encoding="utf-8"))
    assert "strongest_path" in capsys.readouterr().out


def test_python_manual() -> None:
    page = Path("docs/python.md").read_text(encoding="utf-8")
    blocks = re.findall(r"^```python\n(.*?)^```", page, re.MULTILINE | re.DOTALL)
    assert len(blocks) >= 3
    run_python("\n".join(blocks))
