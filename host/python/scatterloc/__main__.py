"""The command `scatterloc`: the same program as in a checkout, which the package carries."""

import os
import signal
import sys
from pathlib import Path
from typing import NoReturn

from scatterloc import _core


def main() -> NoReturn:
    """Replace this process with the program, so that signals and MPI reach it directly."""
    # Python ignores this signal, and the program would inherit that.
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    os.execv(Path(_core.__file__).with_name("scatterloc"), ["scatterloc", *sys.argv[1:]])


if __name__ == "__main__":
    main()
