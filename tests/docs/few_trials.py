"""Cuts documented commands and code down to a few trials.

As a program, `few_trials.py PROGRAM ARGUMENTS...` runs scatterloc with its arguments cut down.
"""

import os
import re
import sys

TRIALS = 2
TAKE_TRIALS = {"sweep", "simulate", "reproduce"}


def with_few_trials(words: list[str]) -> list[str]:
    if "--trials" in words:
        at = words.index("--trials") + 1
        return [*words[:at], str(TRIALS), *words[at + 1 :]]
    return [*words, "--trials", str(TRIALS)] if TAKE_TRIALS.intersection(words[:1]) else words


def source_with_few_trials(source: str) -> str:
    """Of Python or TOML."""
    return re.sub(r"\b(trials ?= ?)\d+", rf"\g<1>{TRIALS}", source)


if __name__ == "__main__":
    os.execv(sys.argv[1], [sys.argv[1], *with_few_trials(sys.argv[2:])])
