"""Print where packages belong within a prefix: a directory Python already searches, if any."""

import site
import sys
from pathlib import Path

prefix = Path(sys.argv[1]).resolve()
searched = [Path(entry).resolve() for entry in site.getsitepackages()]
inside = [entry.relative_to(prefix) for entry in searched if entry.is_relative_to(prefix / "lib")]
print(inside[0] if inside else "lib/python{}.{}/site-packages".format(*sys.version_info))
