"""The code blocks, links and anchors of the manual's Markdown pages."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from urllib.parse import unquote, urlsplit

from markdown_it import MarkdownIt
from markdown_it.token import Token

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@dataclass(frozen=True)
class Block:
    place: str  # page:line
    language: str  # "sh" for an indented block
    text: str
    reason_not_run: str | None  # from a comment `<!-- not run: REASON -->` just above it


def tokens_of(page: Path) -> list[Token]:
    return MarkdownIt("commonmark").enable("table").parse(page.read_text(encoding="utf-8"))


def blocks_of(page: Path) -> Iterator[Block]:
    reason = None
    for token in tokens_of(page):
        place = f"{page.name}:{token.map[0] + 1 if token.map else 'end'}"
        if token.type in ("fence", "code_block"):
            yield Block(place, token.info.strip() or "sh", token.content, reason)
        elif reason is not None:
            raise ValueError(f"{place}: a mark 'not run' must stand just above a code block")
        mark = re.fullmatch(r"<!-- not run\b:?(.*)-->\s*", token.content, re.DOTALL)
        reason = mark[1].strip() if mark and token.type == "html_block" else None
        if reason == "":
            raise ValueError(f"{place}: give the reason, as in <!-- not run: it needs a GPU -->")


def anchors_of(page: Path) -> set[str]:
    """GitHub's: a heading in lower case without punctuation, numbered from its second use."""
    tokens = tokens_of(page)
    uses: Counter[str] = Counter()
    for opening, heading in pairwise(tokens):
        if opening.type == "heading_open":
            parts = (t.content for t in heading.children or [] if t.type in ("text", "code_inline"))
            uses[re.sub(r"[^\w\- ]", "", "".join(parts).lower()).replace(" ", "-")] += 1
    return {f"{name}-{n}" if n else name for name, count in uses.items() for n in range(count)}


def links_of(page: Path) -> Iterator[str]:
    """The targets of links and pictures, but for those on other sites."""
    for token in tokens_of(page):
        for part in [token, *(token.children or [])]:
            targets = [str(part.attrs[key]) for key in ("href", "src") if key in part.attrs]
            if part.type.startswith("html"):
                targets += re.findall(r'\b(?:href|src)="([^"]*)"', part.content)
            yield from (unquote(target) for target in targets if not urlsplit(target).scheme)


def linked_file(page: Path, link: str) -> Path:
    name = link.partition("#")[0]
    return (page.parent / name).resolve() if name else page


def broken_links(page: Path) -> Iterator[str]:
    for link in links_of(page):
        file, anchor = linked_file(page, link), link.partition("#")[2]
        if not file.exists():
            yield f"{link}: no such file"
        elif anchor and (file.suffix != ".md" or anchor not in anchors_of(file)):
            yield f"{link}: no such heading"
