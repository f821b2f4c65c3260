"""What identifies the code that made a result. The version does not, since edits keep it."""

import hashlib
import json
import shlex
import subprocess
import sys
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path

import gr_ura
from gr_ura import _kernels

_PACKAGE = Path(gr_ura.__file__).parent
_NOT_IN_JOBS = ("blocks/", "cli/", "lab/", "radios/", "recordings/")
_IN_JOBS = ("lab/bounds.py", "lab/figures/")


@cache
def source_hash() -> str:
    """A hash of the modules and tables that jobs use. All machines of a cluster agree on it."""
    digest = hashlib.sha256()
    for path in sorted(path for end in ("py", "txt", "csv") for path in _PACKAGE.rglob(f"*.{end}")):
        name = path.relative_to(_PACKAGE).as_posix()
        if name.startswith(_IN_JOBS) or not name.startswith(_NOT_IN_JOBS):
            digest.update(path.read_bytes())
    return digest.hexdigest()[:8]


@cache
def code_hash() -> str:
    """A hash of the source and of the compiled kernels."""
    kernels = Path(_kernels.__file__).read_bytes()
    return hashlib.sha256(source_hash().encode() + kernels).hexdigest()[:8]


@cache
def commit() -> str | None:
    """The commit of our checkout, or of the git URL that pip installed. A wheel has none."""
    with suppress(OSError, subprocess.SubprocessError):
        _git("ls-files", "--error-unmatch", "__init__.py")  # fails in someone else's repository
        edits = _git("status", "--porcelain", "--", ".", "../../lib", "../../include")
        return _git("rev-parse", "--short=12", "HEAD") + "-dirty" * bool(edits)
    with suppress(metadata.PackageNotFoundError, KeyError):
        source = json.loads(metadata.distribution("gr-ura").read_text("direct_url.json") or "{}")
        return str(source["vcs_info"]["commit_id"][:12])
    return None


def _git(*arguments: str) -> str:
    line = ["git", "--no-optional-locks", "-C", str(_PACKAGE), *arguments]
    done = subprocess.run(line, capture_output=True, text=True, check=True, timeout=10)
    return done.stdout.strip()


def command() -> str:
    """A script's own arguments are left out, since they may be private."""
    program = Path(sys.argv[0]).name if sys.argv else ""
    return shlex.join([program, *sys.argv[1:]]) if program == "gr-ura" else program


def present() -> dict[str, str | None]:
    """The columns that say what is running."""
    code = {"code": code_hash(), "commit": commit(), "version": gr_ura.__version__}
    return {"command": command(), **code}
