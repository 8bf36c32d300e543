"""CTest runs these tests on the package in build/python; they also run on an installed one."""

import csv
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np

SMALL: dict[str, Any] = {"tx": {"array": [4, 4]}, "rx": {"array": [4, 4]}, "ml": {"max_paths": 8}}
SMALL_OPTIONS = ["--set", "tx.array=4,4", "--set", "rx.array=4,4", "--set", "ml.max_paths=8"]
EXAMPLES = Path(__file__).parents[3] / "examples"


def command(*arguments: object, status: int = 0) -> "subprocess.CompletedProcess[str]":
    """Run the package's own `scatterloc` command."""
    words = [sys.executable, "-m", "scatterloc", *map(str, arguments)]
    result = subprocess.run(words, capture_output=True, text=True, check=False)
    assert result.returncode == status, result.stderr
    return result


def read_csv(file: Path) -> dict[str, list[str]]:
    with file.open(encoding="utf-8", newline="") as stream:
        header, *rows = csv.reader(stream)
    return {name: [row[i] for row in rows] for i, name in enumerate(header)}


def assert_same_table(table: dict[str, Any], file: Path, tolerance: float = 1e-3) -> None:
    """The tolerance allows for the digits that the file leaves out."""
    written = read_csv(file)
    assert list(table) == list(written)
    for name, column in table.items():
        if column.dtype.kind == "f":
            numbers = [float(cell or "nan") for cell in written[name]]
            np.testing.assert_allclose(column, numbers, rtol=tolerance, err_msg=name)
        else:
            assert column.astype(str).tolist() == written[name], name
