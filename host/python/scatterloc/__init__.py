"""Monte Carlo benchmark for 5G mm-wave positioning and mapping from diffuse multipath.

`sweep`, `simulate`, `estimate` and `locate` do what the commands of those names do, on NumPy
arrays. `mdl`, `cp_als` and `esprit` are the stages of the paper's method. All release the GIL and
raise ValueError for bad input.
"""

from scatterloc import _core
from scatterloc._commands import estimate, locate, simulate, sweep
from scatterloc._estimators import Link
from scatterloc._sionna import from_sionna
from scatterloc._stages import cp_als, esprit, mdl
from scatterloc._tables import Findings, Simulation, Summary

__version__ = _core.version()

__all__ = [
    "Findings",
    "Link",
    "Simulation",
    "Summary",
    "cp_als",
    "esprit",
    "estimate",
    "from_sionna",
    "locate",
    "mdl",
    "simulate",
    "sweep",
]
