"""The block definitions and the examples, through GNU Radio Companion's own core."""

import inspect
import os
import re
import runpy
import socket
import subprocess
import sys
from pathlib import Path

import pmt
import pytest
from flowgraphs import TIME_LIMIT_S, Graph, assert_setters_work, compile_example, wait_until
from gnuradio import ura

import gr_ura
from gr_ura.cli import companion, gnu_radio
from gr_ura.cli.main import main
from gr_ura.lab.stored_fields import stored_fields
from gr_ura.simulate.scenes import SCENES

REFERENCE = Path(__file__).parents[2] / "docs" / "blocks.md"
# Each with the parameters that keep it short, and the most that it may lose.
SIMULATIONS = {
    "ura_stages": ({"durations": 3}, 0.15),
    "ura_channel_model": ({"durations": 4}, 0.02),
    "ura_radio": ({"durations": 2, "load": 10}, 0.2),
    "ura_gaussian": ({"durations": 3}, 0.1),
    "ura_fading_sync": ({"durations": 1, "load": 30}, 0.2),
    "ura_mimo": ({"durations": 1, "load": 20}, 0.15),
    "ura_spreading": ({"durations": 1, "load": 20}, 0.1),
}


def place(platform, name, preset="fading", **values):
    """A block on a new canvas, beside a Profile block, as a user would drop them."""
    canvas = platform.make_flow_graph()
    canvas.import_data(platform.parse_flow_graph(platform.config.default_flow_graph))
    canvas.get_block("samp_rate").params["value"].set_value("250e3")
    block = canvas.new_block("ura_profile")
    block.params["id"].set_value("ura_profile_0")
    block.params["preset"].set_value(preset)
    if name != "profile":
        block = canvas.new_block(f"ura_{name}")
        block.params["id"].set_value("placed")
    for _ in range(2):
        canvas.rewrite()
        for key, value in values.items():
            block.params[key].set_value(value)
    canvas.validate()
    errors = [text for text in block.get_error_messages() if "not connected" not in text]
    return block, "\n".join(errors)


@pytest.fixture
def simulate(platform, tmp_path, monkeypatch):
    """Runs an example to its end, and gives its meter's counts."""
    monkeypatch.syspath_prepend(tmp_path)  # for its Embedded Python Blocks

    def run(name, **parameters):
        top = runpy.run_path(str(compile_example(platform, name, tmp_path)))[name](**parameters)
        assert_setters_work(top)
        top.start()
        Graph.wait(top)
        return top.meter.statistics()

    return run


def own_parameters(block):
    stock = {"id", "alias", "affinity", "minoutbuf", "maxoutbuf", "comment", "gui_hint", "checks"}
    return {key: parameter for key, parameter in block.params.items() if key not in stock}


def arguments_of(name):
    arguments = set(inspect.signature(getattr(ura, name)).parameters)
    if "channel" in arguments:
        arguments |= set(stored_fields(gr_ura.ChannelModel()))
    if "parameters" in arguments:  # the decoder's, which has no frames
        arguments |= arguments_of("receiver") - {"frame_tags"}
    return arguments - {"channel", "parameters"}


def test_every_block_has_a_definition_and_no_definition_lacks_a_block():
    files = sorted(path.name for path in companion.installed("grc").iterdir())
    assert files == [f"ura_{name}.block.yml" for name in ura.__all__]


@pytest.mark.parametrize("name", ura.__all__)
def test_a_definition_is_complete_and_its_defaults_work(platform, application, name):
    special = {"ldpc_encoder": "spreading", "spreader": "spreading", "pattern_detector": "gaussian"}
    block, errors = place(platform, name, special.get(name, "fading"))
    assert not errors
    assert block.category[0] == "URA" and (block.asserts or "checks" in block.params)
    parameters, text = own_parameters(block), block.documentation[""]
    assert set(parameters) == arguments_of(name)
    for word in ["Input", "Output", "Parameters", *(each.name for each in parameters.values())]:
        assert f"{word}:" in text
    reference = REFERENCE.read_text()
    assert all(f"`{word}`" in reference for word in [name, *parameters])
    if name != "profile":
        code = block.templates.render("make").partition("\n)")[0].removesuffix(")") + ")"
        assert all(f"{key}=" in code for key in parameters)
        made = eval(code, dict(block.parent.namespace))
        ports = [port.key for port in block.ports() if port.domain == "message"]
        assert all(made.has_msg_port(pmt.intern(port)) for port in ports)
        callbacks = block.templates.render("callbacks")
        setters = {key for key in parameters if hasattr(made, f"set_{key}")}
        assert {call.partition("(")[0] for call in callbacks} == {f"set_{key}" for key in setters}


@pytest.mark.parametrize(
    ("name", "preset", "values", "cause"),
    [
        ("profile", "fadding", {}, "did you mean 'fading'"),
        ("profile", "fading", {"changes": "{'pilot_length': 9999}"}, "do not fit packet_length"),
        ("receiver", "radio", {"samp_rate": "32000"}, "sample rate must be from 250,000"),
        ("receiver", "radio", {"spread_ppm": "50"}, "spread_ppm must be a number from 0 to 25"),
        ("receiver", "fading", {"settings": "{'list_sise': 8}"}, "did you mean 'list_size'"),
        ("receiver", "fading", {"settings": "{'cancel': False}"}, "paper receiver only"),
        ("transmitter", "fading", {"profile": "'fading'"}, "must be a Profile block's ID"),
        ("transmitter", "fading", {"profile": "profil"}, "must be a Profile block's ID"),
        ("crowd_source", "fading", {"load": "-1"}, "0 <= load <= 5000"),
        ("crowd_source", "radio", {"changes": "{'dopler_hz': 4}"}, "did you mean 'doppler_hz'"),
        ("crowd_source", "radio", {"changes": "{'doppler_hz': 4e3}"}, "at most 1,250"),
        ("multi_user_channel", "radio", {"changes": "{'adc_bits': 8}"}, "acts on the noise"),
        ("pattern_detector", "fading", {}, "supports('pattern_detection')"),
    ],
)
def test_a_wrong_parameter_is_a_readable_error(platform, name, preset, values, cause):
    errors = place(platform, name, preset, **values)[1]
    assert cause in errors


@pytest.mark.parametrize(
    ("preset", "values", "key", "good", "bad"),
    [
        ("gaussian", {}, "antennas", 1, 2),
        ("radio", {}, "tuning_offset_hz", -46_000, -47_000),
        ("radio", {"carrier_hz": 5.8e9}, "spread_ppm", 8.5, 8.7),
    ],
)
def test_companion_refuses_what_the_receiver_would(platform, preset, values, key, good, bad):
    assert not place(platform, "receiver", preset, **values, **{key: good})[1]
    assert f"{key} must be" in place(platform, "receiver", preset, **values, **{key: bad})[1]
    with pytest.raises(gr_ura.UraError):
        ura.receiver(ura.profile(preset), 250e3, **values, **{key: bad})


def test_every_family_of_presets_is_offered(platform):
    families = {name.partition("@")[0] for name in gr_ura.preset_names()}
    assert families <= set(place(platform, "profile")[0].params["preset"].options)


def test_an_installed_scheme_is_accepted_and_runs(platform, example_plugin, graph):
    assert not place(platform, "profile", "example")[1]
    assert not any(place(platform, name, "example")[1] for name in ("transmitter", "receiver"))
    profile = ura.profile("example")
    crowd, receiver = ura.crowd_source(profile, 1, durations=3), ura.receiver(profile)
    graph.connect(crowd, ura.noise(profile, 40), receiver)
    sent, packets = graph.messages(crowd, "sent"), graph.messages(receiver, "pdus")
    graph.run()
    assert len(sent) == 3 and packets.payloads == sent.payloads


@pytest.mark.parametrize("name", ["crowd_source", "multi_user_channel"])
@pytest.mark.parametrize(("typed", "spread_hz"), [("1750", 17_360), ("900", 900)])
def test_a_scene_holds_where_no_parameter_is_changed(platform, name, typed, spread_hz):
    block, _ = place(platform, name, "radio", scene="cheap", offset_spread_hz=typed)
    assert list(block.params["scene"].options) == ["none", *SCENES]
    made = eval(block.templates.render("make"), dict(block.parent.namespace))
    channel = made._crowd.channel if name == "crowd_source" else made._channel
    assert channel.model.offset_spread_hz == spread_hz


@pytest.mark.parametrize("name", ["receiver", "transmitter", "crowd_source"])
def test_every_choice_in_a_list_is_accepted(platform, name):
    for key, parameter in own_parameters(place(platform, name)[0]).items():
        for choice in parameter.options:
            assert not place(platform, name, **{key: choice})[1]


def test_a_reason_comes_and_goes_with_the_edit_that_causes_it(platform):
    block, _ = place(platform, "receiver", "radio")
    for rate, is_wrong in [("32000", True), ("1e6", False)]:
        block.params["samp_rate"].set_value(rate)
        block.parent.rewrite()
        block.parent.validate()
        assert ("sample rate must be" in "".join(block.get_error_messages())) == is_wrong


def test_ports_follow_the_antennas(platform):
    assert not place(platform, "receiver", "radio", antennas="2")[1]
    ports, _ = place(platform, "receiver", "mimo8")
    vector, _ = place(platform, "receiver", "mimo8", layout="vector", antennas="64")
    assert [port.vlen for port in ports.active_sinks] == [1] * 8
    assert [port.vlen for port in vector.active_sinks] == [64]


def test_editing_in_companion_loads_nothing_heavy():
    script = """
import sys, gr_ura
from gnuradio import ura
for name in gr_ura.preset_names():
    assert ura._check({"profile": ura.profile(name), "samp_rate": 1e6, "settings": {}})
from gr_ura.profile import codebook
sys.exit("numba" in sys.modules or codebook.cache_info().currsize)
"""
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize("name", companion.examples())
def test_every_example_compiles(platform, tmp_path, name):
    compile(compile_example(platform, name, tmp_path).read_text(), name, "exec")


@pytest.mark.parametrize("name", companion.examples())
def test_a_block_dropped_into_an_example_finds_its_profile_and_rate(platform, name):
    canvas = platform.make_flow_graph(str(companion.example(name)))
    block = canvas.new_block("ura_receiver")
    block.params["id"].set_value("placed")
    canvas.rewrite()
    canvas.validate()
    assert [text for text in block.get_error_messages() if "not connected" not in text] == []


@pytest.mark.parametrize("name", SIMULATIONS)
def test_a_simulation_ends_by_itself_and_decodes(simulate, name):
    parameters, most_lost = SIMULATIONS[name]
    counts = simulate(name, **parameters)
    assert counts["sent"] >= 15 and counts["pupe"] <= most_lost and counts["false"] <= 1


@pytest.mark.parametrize("preset", ["fading", "radio"])
def test_the_stage_example_shows_that_the_estimator_matters(simulate, preset):
    def pupe(**parameters):
        parameters |= {"preset": preset, "load": 4, "ebn0_db": 20, "durations": 4}
        return simulate("ura_stages", **parameters)["pupe"]

    assert pupe(judge_estimator=1) <= 0.25
    assert pupe(judge_estimator=1, turn_deg=90) >= 0.75
    assert pupe(turn_deg=90) <= 0.1


def test_users_messages_return_byte_for_byte(platform, tmp_path):
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        address = probe.getsockname()
    path = compile_example(platform, "ura_messages", tmp_path)
    top = runpy.run_path(str(path))["ura_messages"](port=address[1])
    messages = [b"hello\n", b"ends in zeros\0\0", "grüße".encode(), bytes(range(224, 256))]
    top.start()
    try:
        with socket.socket(type=socket.SOCK_DGRAM) as user:
            user.settimeout(TIME_LIMIT_S)
            for message in [bytes(33), *messages]:
                user.sendto(message, address)
            assert [user.recv(100) for _ in messages] == messages
    finally:
        top.stop()
        Graph.wait(top)
    assert top.transmitter.statistics()["rejected"] == 1


def test_sliders_reach_the_running_blocks(platform, tmp_path):
    path = compile_example(platform, "ura_loopback", tmp_path)
    top = runpy.run_path(str(path))["ura_loopback"](load=0, ebn0_db=-30, durations=0)
    top.start()
    try:
        wait_until(lambda: top.receiver.statistics()["samples"])
        top.set_load(10)
        top.set_ebn0_db(20)
        wait_until(lambda: top.meter.statistics()["decoded"] > 5)
    finally:
        top.stop()
        Graph.wait(top)


def test_ctrl_c_in_a_generated_script_scores_all_that_arrived(tmp_path):
    grcc = [sys.executable, "-c", "from gr_ura.cli.main import main; main()", "grcc"]
    subprocess.run([*grcc, "--example", "ura_loopback", "-o", tmp_path], check=True)
    script = """
import os, signal, threading, time, ura_loopback
class Watched(ura_loopback.ura_loopback):
    def start(self):
        global top
        top = self
        super().start()
        while self.receiver.statistics()["samples"] < 30_000:
            time.sleep(0.001)
        os.kill(os.getpid(), signal.SIGINT)
try:
    ura_loopback.main(Watched)
finally:
    print("delivered", top.receiver.statistics()["packets"])
"""
    command = [sys.executable, "-c", script, "--durations", "0", "--load", "20"]
    result = subprocess.run(
        command, cwd=tmp_path, capture_output=True, text=True, timeout=TIME_LIMIT_S, check=True
    )
    decoded, lost, delivered = (
        int(re.search(rf"{word} (\d+)", result.stdout)[1])
        for word in ("decoded", "lost", "delivered")
    )
    assert 25 < decoded <= delivered and lost < 0.25 * decoded


def test_the_references_first_snippet_runs(capsys):
    exec(re.search("```python\n(.*?)```", REFERENCE.read_text(), re.DOTALL)[1], {})
    assert re.match(r"sent 2\d\d  decoded 2\d\d", capsys.readouterr().out)


def test_the_demo_prints_its_score_and_speed(capsys):
    assert main(["demo", "--durations", "3"]) == 0
    output = capsys.readouterr().out
    sent, decoded, lost = map(
        int, re.search(r"sent (\d+)  decoded (\d+)  lost (\d+)  false [01] ", output).groups()
    )
    assert sent == decoded + lost > 250 and lost < 0.12 * sent
    assert "samples/s" in output


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["grcc"], "name a flowgraph"),
        (["grcc", "absent.grc"], "no flowgraph file absent.grc"),
        (["grc", "--example", "ura_loopbak"], "did you mean 'ura_loopback'"),
        (["grc"], "needs a display"),
        (["demo", "--durations", "0"], "--durations must be"),
    ],
)
def test_the_commands_refuse_with_a_cause(capsys, monkeypatch, arguments, cause):
    for name in ("DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(name, raising=False)
    assert main(arguments) == 2
    assert cause in capsys.readouterr().err


def test_grc_opens_a_copy_of_an_example_and_keeps_the_users_edits(tmp_path, monkeypatch):
    calls = []
    monkeypatch.setattr(os, "execve", lambda *call: calls.append(call))
    monkeypatch.setenv("DISPLAY", ":0")
    monkeypatch.chdir(tmp_path)
    copy = tmp_path / "ura_stages.grc"
    main(["grc", "--example", "ura_stages"])
    assert copy.read_text() == companion.example("ura_stages").read_text()
    copy.write_text("edited")
    main(["grc", "--example", "ura_stages"])
    _, arguments, environment = calls[-1]
    assert copy.read_text() == "edited" and arguments[-1] == str(copy)
    searched = [*gnu_radio.block_paths(), *environment.get("GRC_BLOCKS_PATH", "").split(":")]
    assert companion.differing(companion.definitions(filter(None, searched))) == []
