"""Follows a page as its reader would: block by block, in one folder and one Python session."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

import few_trials
import scatterloc
from pages import ROOT, Block, blocks_of

PACKAGE = Path(scatterloc.__file__).absolute().parent
NOT_CODE = {"math"}
# A block that is run may hold these lines, which are passed over.
LINES_NOT_RUN = {r"\./run test\b.*": "it is the command that runs this test"}


class Reader:
    """Works in the current folder, which gets the examples and stand-ins for the commands."""

    def __init__(self, *, all_trials: bool = False) -> None:
        self.shorten = str if all_trials else few_trials.source_with_few_trials
        self.session: dict[str, Any] = {"__name__": "__main__"}

        shutil.copytree(ROOT / "examples", "examples")
        for file in [*Path("examples").glob("*.py"), *Path("examples").glob("*.toml")]:
            file.write_text(self.shorten(file.read_text(encoding="utf-8")), encoding="utf-8")

        program = [str(PACKAGE / "scatterloc")]
        if not all_trials:
            program = [sys.executable, few_trials.__file__, *program]
        for name in ("run", "build/bin/scatterloc"):
            self._stand_in(name, program)
        for name in ("python", "python3"):
            self._stand_in(f".venv/bin/{name}", [sys.executable])
        folders = [Path("build/bin").absolute(), Path(".venv/bin").absolute(), os.environ["PATH"]]
        self.environment = {
            **os.environ,
            "PATH": os.pathsep.join(map(str, folders)),
            "PYTHONPATH": str(PACKAGE.parent),
        }
        Path("build/python").symlink_to(PACKAGE.parent)

    @staticmethod
    def _stand_in(name: str, words: list[str]) -> None:
        file = Path(name)
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(f'#!/bin/sh\nexec {shlex.join(words)} "$@"\n', encoding="utf-8")
        file.chmod(0o755)

    def follow(self, page: Path) -> int:
        """Returns how many blocks were run. The first that fails raises."""
        blocks = [
            block
            for block in blocks_of(page)
            if block.reason_not_run is None and block.language not in NOT_CODE
        ]
        for block in blocks:
            print(f"== {block.place}\n{block.text}", flush=True)
            self._run(block)
        return len(blocks)

    def _run(self, block: Block) -> None:
        if block.language == "sh":
            script = re.sub(f"^({'|'.join(LINES_NOT_RUN)})$", "", block.text, flags=re.MULTILINE)
            shell = ["bash", "-euo", "pipefail", "-c", script]
            subprocess.run(shell, env=self.environment, stdin=subprocess.DEVNULL, check=True)
        elif block.language == "python":
            exec(compile(self.shorten(block.text), block.place, "exec"), self.session)
        elif block.language == "toml" and (name := re.match(r"# (\S+\.toml)\n", block.text)):
            Path(name[1]).write_text(self.shorten(block.text), encoding="utf-8")
        else:
            raise ValueError(
                f"{block.place}: only sh, python, and toml that starts with '# NAME.toml' can be "
                "run; put <!-- not run: REASON --> above any other block"
            )
