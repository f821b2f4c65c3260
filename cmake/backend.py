"""scikit-build-core, with Numba among the build's needs where pip has yet to install it.

The build compiles the loops, and they are of use only to the Numba that compiled them. So it takes
the user's own, or else the newest, as pip will.
"""

from typing import Any

from scikit_build_core import build
from scikit_build_core.build import *  # noqa: F403
from users_python import RUN_TIME_PACKAGES, has_run_time_packages


def get_requires_for_build_wheel(config_settings: Any = None) -> list[str]:
    lacking = [] if has_run_time_packages() else RUN_TIME_PACKAGES
    return [*build.get_requires_for_build_wheel(config_settings), *lacking]
