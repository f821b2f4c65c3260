"""Compile the Numba loops into a directory. The arguments are that and the directory of _kernels.

A failure is no fault of the build: the loops are then compiled when they are first used.
"""

import subprocess
import sys
from pathlib import Path

from users_python import has_run_time_packages, users_environment

SCRIPT = """
import pathlib, sys
sys.path.insert(0, sys.argv[1])
import gr_ura
gr_ura.__path__.append(sys.argv[3])
from gr_ura import kernel_cache
kernel_cache.directory, kernel_cache.is_filling = pathlib.Path(sys.argv[2]), True
from gr_ura.cli.precompile import main
main()
"""

Path(sys.argv[1]).mkdir(exist_ok=True)
command = [sys.executable, "-B", "-c", SCRIPT, Path(__file__).parents[1] / "python", *sys.argv[1:]]
if subprocess.run(command, env=users_environment() if has_run_time_packages() else None).returncode:
    print("The loops could not be compiled ahead, so each receiver's first run will be slower.")
