"""Builds the released commit into a cache, and runs scripts against it."""

import os
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

RELEASE = "6a179dd"
CHECKOUT = Path(__file__).resolve().parents[2]


def installed_release() -> Path:
    """The directory that holds the release's `gr_ura`. The first call builds it."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "gr-ura"
    target = cache / f"{RELEASE}-{sysconfig.get_config_var('SOABI')}"
    if target.exists():
        return target
    print(f"building {RELEASE} into {target}", file=sys.stderr)
    cache.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=cache) as scratch:
        archive, built = Path(scratch, "source.tar.gz"), Path(scratch, "built")
        git = ["git", "-C", str(CHECKOUT), "archive", "--prefix=gr-ura/", "-o", str(archive)]
        if subprocess.run([*git, RELEASE]).returncode:
            sys.exit(f"this needs a git clone whose history has commit {RELEASE}")
        pip = [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--no-build-isolation"]
        subprocess.run([*pip, "--target", str(built), str(archive)], check=True)
        built.rename(target)  # only a whole build gets the name
    return target


def release_python() -> list[str]:
    """A command line for this Python, with the same libraries but the release's `gr_ura`."""
    # -S leaves out the import hook of an editable install, which would win over the path.
    path = os.pathsep.join([str(installed_release()), *filter(None, sys.path)])
    return ["env", f"PYTHONPATH={path}", sys.executable, "-S"]


if __name__ == "__main__":
    os.execvp("env", [*release_python(), *sys.argv[1:]])
