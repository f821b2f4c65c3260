"""Schemes that are installed through an entry point, sound and broken."""

import json
import sys
from pathlib import Path

import pytest
from lab_tools import table

import gr_ura
from gr_ura import UraError, extend
from gr_ura.cli.main import main
from gr_ura.lab.jobs import Job, perform, software
from gr_ura.simulate import origins


def test_the_example_is_listed_and_swept(example_plugin, in_process, tmp_path, capsys):
    assert main(["profile"]) == 0
    assert "4,608 symbols, from ura-example 1.0\n" in capsys.readouterr().out
    line = "sweep --profile example --load 4 --ebn0 40 --vary index_bits=2,4 --packets 400 -o"
    assert main([*line.split(), str(tmp_path), "--channel", "fading=none"]) == 0
    for row in table(tmp_path / "results.csv"):
        # A packet that is alone in its slot is never lost, and a collision costs at least one.
        slots = 2 ** int(row["index_bits"])
        collided, beyond_first = (
            1 - (1 - 1 / slots) ** 3,
            1 - slots / 4 * (1 - (1 - 1 / slots) ** 4),
        )
        assert beyond_first - 0.04 < float(row["pupe"]) < collided + 0.04
        assert row["plugins"].startswith("ura_example.SlottedProfile (ura-example 1.0, source ")


def test_the_example_passes_through_files(example_plugin, tmp_path, capsys):
    (tmp_path / "list.txt").write_text("c0ffee\n")
    assert main(["profile", "example", "--set", "pilot_length=20"]) == 0
    (own := tmp_path / "own.toml").write_text(capsys.readouterr().out)
    file = str(tmp_path / "packets.cf32")
    assert main(["encode", str(tmp_path / "list.txt"), "--profile", str(own), "-o", file]) == 0
    assert main(["decode", file, "--profile", str(own)]) == 0
    assert json.loads(capsys.readouterr().out)["payload"].startswith("c0ffee00")


def test_a_worker_with_other_code_refuses_the_job(example_plugin, monkeypatch):
    job = Job(str, (gr_ura.load_profile("example"),))
    wanted = software(job)
    assert perform(job, wanted).startswith("example")
    monkeypatch.setattr(origins, "package_origin", lambda _: "ura-example 0.9")
    with pytest.raises(UraError, match=r"a worker has .*ura-example 0\.9.*ura-example 1\.0"):
        perform(job, wanted)


SOUND = """
import dataclasses, pathlib
from gr_ura import extend
class Mine(extend.FadingProfile):
    scheme = "mine"
SCHEME = dataclasses.replace(
    extend.find_scheme("fading"), profile_type=Mine, presets=pathlib.Path(__file__).parent
)
"""


@pytest.fixture
def write_plugin(install_plugins, tmp_path):
    def write(source, name="mine", preset="mine", toml="scheme = 'mine'"):
        (info := tmp_path / "my_ideas-0.3.dist-info").mkdir()
        (info / "METADATA").write_text("Name: my-ideas\nVersion: 0.3\n")
        (info / "entry_points.txt").write_text(f"[gr_ura.schemes]\n{name} = my_ideas:SCHEME\n")
        (tmp_path / "my_ideas.py").write_text(source)
        (tmp_path / f"{preset}.toml").write_text(toml)
        install_plugins(tmp_path)

    yield write
    sys.modules.pop("my_ideas", None)


def test_a_scheme_may_borrow_our_receivers(write_plugin):
    write_plugin(SOUND)
    receiver = gr_ura.Receiver(profile := gr_ura.load_profile("mine"))
    (packet,) = receiver.push(gr_ura.modulate(profile, bytes(12) + b"0")) + receiver.flush()
    assert packet.payload == bytes(12) + b"0"


@pytest.mark.parametrize(
    ("source", "more", "cause"),
    [
        ("import absent_module", {}, "ModuleNotFoundError: No module named 'absent_module'"),
        ("def (", {}, "SyntaxError"),
        ("print('loading'); raise SystemExit('two\\nlines')", {}, "SystemExit: two lines"),
        ("SCHEME = 3", {}, "must be a Scheme"),
        (SOUND, {"name": "fading"}, "another scheme is named 'fading'"),
        (SOUND, {"name": "other"}, "whose `scheme` is 'other'"),
        (SOUND, {"preset": "radio"}, "another scheme has a preset named 'radio'"),
        (SOUND, {"preset": "mine@high"}, "must be named NAME or NAME@LOAD"),
        (SOUND + "SCHEME = dataclasses.replace(SCHEME, receivers={})", {}, "must be `default`"),
        (SOUND, {"toml": "pilot_length = 1"}, "pilot_length must be"),
    ],
)
def test_a_broken_plugin_is_named_and_harms_nothing(
    write_plugin, example_plugin, capsys, source, more, cause
):
    write_plugin(source, **more)
    assert gr_ura.load_profile("radio").scheme == "fading" and "my_ideas" not in sys.modules
    assert main(["profile"]) == 0
    listing, errors = capsys.readouterr()
    assert "example" in listing and "radio" in listing and "loading" not in listing
    assert " of my-ideas 0.3 is broken: " in errors and cause in errors
    assert main(["profile", "mine"]) == 2
    assert (error := capsys.readouterr().err).count("\n") == 1 and cause in error


def test_the_doctor_notes_a_broken_plugin(write_plugin):
    from gr_ura.cli.commands import doctor

    write_plugin("1 / 0")
    (finding,) = (each for each in doctor._plugins() if "my-ideas" in each.text)
    assert finding.level == doctor.NOTE and "ZeroDivisionError" in finding.text


def test_every_public_name_is_there_and_documented():
    page = (Path(__file__).parents[2] / "docs/extending.md").read_text(encoding="utf-8")
    assert [name for name in extend.__all__ if not (getattr(extend, name) and name in page)] == []
