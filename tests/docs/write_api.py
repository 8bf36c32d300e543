"""Writes docs/api.md from the Python package's source and the public C++ headers."""

import ast
import re
import textwrap
from collections.abc import Iterator
from itertools import pairwise

from pages import ROOT

PAGE = ROOT / "docs/api.md"
PACKAGE = ROOT / "host/python/scatterloc"
HEADERS = ROOT / "host/include/scatterloc"
WIDTH = 100

INTRODUCTION = """\
# API reference

Every public name of the [Python package](#python) and the [C++ library](#c). Both call the same
code as the command line, and take the same [keys](configuration.md). The [tutorial](tutorial.md)
and [Python](python.md) show them in use.

This page is generated from the docstrings and headers, and a test fails when it is out of date. To
change it, change those and run `.venv/bin/python tests/docs/write_api.py`."""

PYTHON_INTRODUCTION = """\
## Python

All names are in the package `scatterloc`, whose release is `scatterloc.__version__`. A `Table` is a
dict of NumPy columns, named as in the [CSV file](files.md) of the same name. Where a table is an
input, it may also be a CSV file, a pandas DataFrame or a structured array."""

CPP_INTRODUCTION = """\
## C++

Include [`scatterloc/scatterloc.hpp`](../host/include/scatterloc/scatterloc.hpp), which needs C++20
and only the standard library, and [link the library](install.md#c). Bad input throws
`std::invalid_argument` with the command line's message, and any other failure `std::runtime_error`.
Later releases add members only at the end of a struct, so source code keeps compiling."""

Entries = dict[str, str]  # names, joined by commas, and what they mean


def one_line(text: str) -> str:
    return " ".join(text.split())


def table(title: str, entries: Entries) -> str:
    lines = [f"| {title.capitalize()} | Meaning |", "|---|---|"]
    for names, meaning in entries.items():
        quoted = ", ".join(f"`{name}`" for name in names.split(", "))
        lines.append(f"| {quoted} | " + meaning.replace("|", r"\|") + " |")
    return "\n".join(lines)


def split_docstring(node: ast.FunctionDef | ast.ClassDef) -> tuple[str, dict[str, str]]:
    """The prose, and the text under each title such as `Args:`."""
    docstring = ast.get_docstring(node)
    if not docstring:
        raise ValueError(f"{node.name} has no docstring")
    prose, *rest = re.split(r"^([A-Z]\w+):\n", docstring, flags=re.MULTILINE)
    return prose.strip(), dict(zip(rest[::2], map(textwrap.dedent, rest[1::2]), strict=True))


def entries_of(section: str) -> Entries:
    found = re.findall(r"^(\S[^:]*): (.*(?:\n .*)*)", section, re.MULTILINE)
    return {names: one_line(meaning) for names, meaning in found}


def expect_described(owner: str, names: list[str], entries: Entries) -> None:
    described = {name.lstrip("*") for key in entries for name in key.split(", ")}
    if described != set(names):
        raise ValueError(
            f"{owner}: the docstring lacks {sorted(set(names) - described)}, "
            f"and describes {sorted(described - set(names))} that do not exist"
        )


def function_text(node: ast.FunctionDef, prefix: str = "") -> Iterator[str]:
    arguments = [part for part in ast.walk(node.args) if isinstance(part, ast.arg)]
    for argument in arguments:
        argument.annotation = None
    prose, sections = split_docstring(node)
    entries = entries_of(sections.pop("Args", ""))
    expect_described(node.name, [a.arg for a in arguments if a.arg != "self"], entries)

    listed = ast.unparse(node.args).removeprefix("self, ").replace("'", '"')
    result = ast.unparse(node.returns) if node.returns else "None"
    signature = textwrap.fill(f"{node.name}({listed}) -> {result}", WIDTH, subsequent_indent="    ")
    yield from (f"### `{prefix}{node.name}`", f"```python\n{signature}\n```", prose)
    yield table("argument", entries)
    if "Raises" in sections:
        yield table("raises", entries_of(sections.pop("Raises")))
    for title, text in sections.items():
        yield textwrap.fill(f"{title}: {one_line(text)}", WIDTH, break_on_hyphens=False)


def class_text(node: ast.ClassDef, definitions: dict[str, ast.stmt]) -> Iterator[str]:
    prose, sections = split_docstring(node)
    entries = entries_of(sections.get("Attributes", ""))
    bases = [definitions.get(ast.unparse(base)) for base in node.bases]
    body = [part for c in [*bases, node] if isinstance(c, ast.ClassDef) for part in c.body]

    names = [
        part.attr
        for part in ast.walk(node)
        if isinstance(part, ast.Attribute) and isinstance(part.ctx, ast.Store)
    ]
    methods = []
    for part, following in pairwise([*body, None]):
        if isinstance(part, ast.AnnAssign):
            names.append(ast.unparse(part.target))
            if isinstance(following, ast.Expr):
                entries[names[-1]] = one_line(ast.literal_eval(following.value))
        elif isinstance(part, ast.FunctionDef) and not part.name.startswith("_"):
            if any("property" in ast.unparse(decorator) for decorator in part.decorator_list):
                names.append(part.name)
                entries[part.name] = one_line(split_docstring(part)[0])
            else:
                methods.append(part)
    expect_described(node.name, [name for name in names if not name.startswith("_")], entries)

    yield from (f"### `{node.name}`", prose, table("attribute", entries))
    for method in methods:
        yield from function_text(method, f"{node.name}.")


def python_text(sources: dict[str, str]) -> Iterator[str]:
    """The names of `__all__`, functions first, in the order of their modules."""
    trees = {name: ast.parse(source) for name, source in sorted(sources.items())}
    public = next(
        ast.literal_eval(node.value)
        for node in trees["__init__.py"].body
        if isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) == "__all__"
    )
    definitions: dict[str, ast.stmt] = {
        node.name: node
        for tree in trees.values()
        for node in tree.body
        if isinstance(node, ast.FunctionDef | ast.ClassDef)
    }
    if missing := set(public) - set(definitions):
        raise ValueError(f"{sorted(missing)} are public, but are neither functions nor classes")
    nodes = [node for name, node in definitions.items() if name in public]
    for node in sorted(nodes, key=lambda node: isinstance(node, ast.ClassDef)):
        if isinstance(node, ast.ClassDef):
            yield from class_text(node, definitions)
        elif isinstance(node, ast.FunctionDef):
            yield from function_text(node)


def cpp_declarations(header: str) -> Iterator[tuple[str, str, str]]:
    """The name, comment and code of each. Formatting sets them apart by a blank line."""
    inside = header.partition("inline namespace v1 {\n")[2].rpartition("}  // namespace v1")[0]
    for text in re.split(r"\n\n(?=\S)", inside.strip()):
        comment = "\n".join(re.findall(r"^/// (.*)", text, re.MULTILINE))
        code = re.sub(r"^///.*\n", "", text, flags=re.MULTILINE)
        code = re.sub(r"\n\n private:.*", "\n};", code, flags=re.DOTALL)
        if code.startswith(export := "SCATTERLOC_EXPORT "):
            code = code.removeprefix(export).replace("\n" + " " * len(export), "\n")
        name = re.match(r"(?:struct|class|using|enum class) (\w+)|[^(]*?(\w+)\(", code)
        if not name:
            raise ValueError(f"found no name in this part of a public header:\n{text}")
        yield name[1] or name[2], comment, code


def cpp_text(headers: list[str]) -> Iterator[str]:
    """Functions first."""
    declarations = [found for header in headers for found in cpp_declarations(header)]
    for name, comment, code in sorted(declarations, key=lambda found: not found[2].endswith(");")):
        yield from filter(None, (f"### `scatterloc::{name}`", f"```cpp\n{code}\n```", comment))


def python_sources() -> dict[str, str]:
    return {file.name: file.read_text(encoding="utf-8") for file in PACKAGE.glob("*.py")}


def cpp_headers() -> list[str]:
    """scatterloc.hpp first."""
    return [f.read_text(encoding="utf-8") for f in sorted(HEADERS.glob("*.hpp"), reverse=True)]


def page_text(sources: dict[str, str], headers: list[str]) -> str:
    python = [PYTHON_INTRODUCTION, *python_text(sources)]
    return "\n\n".join([INTRODUCTION, *python, CPP_INTRODUCTION, *cpp_text(headers)]) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page_text(python_sources(), cpp_headers()), encoding="utf-8")
