"""What programs written for a release rely on. Additions pass; removals and changes fail."""

import json
from pathlib import Path

import pytest
from surface import PARTS

RELEASED = json.loads((Path(__file__).parent / "surface-0.1.0.json").read_text())
# Changed on purpose since, each with its upgrade step in CHANGELOG.md.
RELEASED["commands"]["gr-ura decode --profile default"] = "None"
RELEASED["commands"]["gr-ura decode --threads default"] = "None"
RELEASED["commands"]["gr-ura transmit --profile default"] = "'radio-short'"
RELEASED["commands"]["gr-ura receive --profile default"] = "'radio-short'"
RELEASED["blocks"]["ura.receiver(live) default"] = "None"
RELEASED["companion"]["ura_receiver live default"] = "None"
RELEASED["companion"]["ura_sic_decoder live default"] = "None"
# The release's manual did not show these.
UNLISTED = ("gr-ura bench --instructions ", "gr-ura grcc -u ", "gr-ura grcc --user-lib-dir ")
UNLISTED += ("gr-ura sweep --optimize ",)
for key in [key for key in RELEASED["commands"] if key.startswith(UNLISTED)]:
    del RELEASED["commands"][key]


def broken(released, present):
    def is_kept(key, value):
        if key not in present:
            return False
        if isinstance(value, list):
            return set(value) <= set(present[key])
        if key.endswith(" requires"):
            return set(present[key].split()) <= set(value.split())
        return present[key] == value

    return {
        key: (value, present.get(key, "gone"))
        for key, value in released.items()
        if not is_kept(key, value)
    }


@pytest.mark.parametrize("part", PARTS)
def test_the_released_surface_is_kept(part):
    if part in ("blocks", "commands"):
        pytest.importorskip("gnuradio.gr")
    assert broken(RELEASED[part], dict(PARTS[part]())) == {}


def test_only_additions_pass():
    released = {"f requires": "a", "f(b) default": "1", "keys": ["x", "y"]}
    assert not broken(released, released | {"keys": ["x", "y", "z"], "g exists": True})
    for change in ({"f requires": "a c"}, {"f(b) default": "2"}, {"keys": ["x"]}):
        assert broken(released, released | change).keys() == change.keys()
    assert broken(released, {}).keys() == released.keys()
