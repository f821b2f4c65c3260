"""Name the run-time packages that this Python lacks. Status 1 means that gr-ura cannot do without.

The argument is the directory that gr-ura's package will be installed in.
"""

import sys
from pathlib import Path

site = Path(sys.argv[1])
sys.path[0] = str(Path(__file__).parents[1] / "python")
sys.path.append(str(site))

from gr_ura.cli.requirements import REQUIREMENTS, examine, install_command  # noqa: E402

lacking = []
for each in REQUIREMENTS:
    if problem := examine(each.name, each.lowest).problem:
        lacking.append(each)
        purpose = f"; it is needed only for {each.only_for}" if each.only_for else ""
        print(f"  {each.name} {problem}{purpose}")
if problem := examine("gnuradio.gr").problem:
    print(f"  gnuradio {problem}; it is needed only for the blocks")
if lacking:
    print("To install:", install_command(lacking, site), sep="\n  ")
sys.exit(any(not each.only_for for each in lacking))
