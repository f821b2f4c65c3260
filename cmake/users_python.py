"""The Python that gr-ura is being installed for, as it is outside pip's isolated build."""

import os
import subprocess
import sys

RUN_TIME_PACKAGES = ["numba", "scipy", "threadpoolctl"]  # those that a receiver imports


def users_environment() -> dict[str, str]:
    """pip hides the user's packages with these two variables."""
    is_isolated = "pip-build-env" in os.environ.get("PYTHONPATH", "")
    hidden = ("PYTHONPATH", "PYTHONNOUSERSITE") if is_isolated else ()
    return {name: value for name, value in os.environ.items() if name not in hidden}


def has_run_time_packages() -> bool:
    command = [sys.executable, "-B", "-c", "import " + ", ".join(RUN_TIME_PACKAGES)]
    return not subprocess.run(command, env=users_environment(), capture_output=True).returncode
