"""./run, against stand-ins for CMake and the program."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

CMAKE = """
if [ "$1" = -S ]; then echo configure >>"$2/calls"; touch "$4/Makefile"; fi
[ ! -e "$2/broken" ]
"""


def write_program(file: Path, text: str = "") -> None:
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_text(f"#!/bin/sh\n{text}\n", encoding="utf-8")
    file.chmod(0o755)


@pytest.fixture
def checkout(tmp_path: Path) -> Path:
    shutil.copy(Path(__file__).parents[2] / "run", tmp_path)
    write_program(tmp_path / "cmake/install-packages")
    write_program(tmp_path / "build/bin/scatterloc")
    write_program(tmp_path / "tools/cmake", CMAKE)
    assert configures(tmp_path)
    return tmp_path


def configures(checkout: Path, **variables: str) -> bool:
    calls = checkout / "calls"
    calls.unlink(missing_ok=True)
    path = f"{checkout / 'tools'}:{os.environ['PATH']}"
    environment = {**os.environ, "PATH": path, "CMAKE_ARGS": "", **variables}
    result = subprocess.run([checkout / "run"], env=environment, check=False)
    assert (result.returncode != 0) == (checkout / "broken").exists()
    return calls.exists()


@pytest.mark.parametrize("tool", ["nvcc", "mpicc"])
def test_a_new_tool_on_the_path_configures_once(checkout: Path, tool: str) -> None:
    assert not configures(checkout)
    write_program(checkout / "tools" / tool)
    assert configures(checkout)
    assert not configures(checkout)


def test_a_toolkit_off_the_path_configures_as_it_fills(checkout: Path) -> None:
    home = checkout / "my toolkit"
    assert configures(checkout, CUDA_HOME=str(home))
    for part in ("bin/nvcc", "include/cublas_v2.h"):
        assert not configures(checkout, CUDA_HOME=str(home))
        write_program(home / part)
        assert configures(checkout, CUDA_HOME=str(home))


def test_a_configuration_that_failed_is_tried_again(checkout: Path) -> None:
    write_program(checkout / "tools/nvcc")
    (checkout / "broken").touch()
    assert configures(checkout)
    (checkout / "broken").unlink()
    assert configures(checkout)
