"""docs/api.md is what the sources give, and holds all that the built package offers."""

import inspect
import re

import pytest
import scatterloc
from package_support import SMALL
from write_api import PAGE, cpp_headers, page_text, python_sources

TEXT = PAGE.read_text(encoding="utf-8")


def section(name: str) -> str:
    return TEXT.split(f"### `{name}`\n")[1].split("\n## ")[0].split("\n### ")[0]


def test_the_page_is_up_to_date() -> None:
    assert page_text(python_sources(), cpp_headers()) == TEXT, "run tests/docs/write_api.py"


@pytest.mark.parametrize("name", [name for name in scatterloc.__all__ if name.islower()])
def test_arguments_and_defaults_are_those_of_the_built_function(name: str) -> None:
    signature = re.search(r"```python\n(.*) ->", section(name), re.DOTALL)
    assert signature
    documented: dict[str, object] = {}
    exec(f"def {signature[1]}: ...", documented)
    found, built = (
        [(p.name, p.kind, p.default) for p in inspect.signature(function).parameters.values()]
        for function in (documented[name], getattr(scatterloc, name))
    )
    assert found == built


def test_attributes_are_those_of_real_results() -> None:
    links = []
    point = {"snr_db": 10, "alpha": 10, "trials": 1}
    summary = scatterloc.sweep(SMALL, method=lambda _, link: links.append(link), **point)
    trials = scatterloc.simulate(SMALL, **point)
    results = [summary, trials, scatterloc.estimate(trials.channel, SMALL), links[0]]
    assert {type(r).__name__ for r in results} == {n for n in scatterloc.__all__ if n.istitle()}
    for result in results:
        kind = type(result).__name__
        for name in set(dir(result)) - {*dir(dict), *dir(tuple)}:
            assert name[0] == "_" or f"`{name}`" in section(kind) or f"`{kind}.{name}`" in TEXT


@pytest.mark.parametrize(
    ("file", "old", "new", "complaint"),
    [
        ("_stages.py", "def mdl(tensor: ArrayLike", "def mdl(tensor: ArrayLike, n: int", "'n'"),
        ("_stages.py", "    max_sweeps: int | None = None,\n", "", "'max_sweeps'"),
        ("_estimators.py", "self.snapshots =", "self.repeats =", "'repeats'"),
    ],
)
def test_a_stale_docstring_is_refused(file: str, old: str, new: str, complaint: str) -> None:
    sources = python_sources()
    with pytest.raises(ValueError, match=complaint):
        page_text({**sources, file: sources[file].replace(old, new)}, [])


def test_every_line_of_the_main_header_is_there() -> None:
    code = cpp_headers()[0].split("namespace v1")[1].replace("SCATTERLOC_EXPORT", "")
    lines = [line.strip().removeprefix("/// ") for line in code.splitlines()[1:-1]]
    assert len(lines) > 100
    assert [line for line in lines if line not in TEXT] == []
