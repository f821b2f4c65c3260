"""Readings reach a real broker, whatever it does meanwhile."""

import json
import subprocess
from pathlib import Path

import pytest

from gateways import QUICK, lines, wait_until

TOTALS_OFTEN = {"gateway._TOTALS_EVERY_S": 0.02}


def test_only_genuine_new_readings_are_published_and_the_rest_are_counted(broker, gateway):
    broker.start("max_inflight_messages 3")
    others = [json.dumps({"payload": "5a" * length}) + "\n" for length in range(1, 49)]
    junk = ["{oops\n", "[]\n", '{"payload": 5}\n', "[" * 200_000 + "\n", "\n"]
    text = lines([101, *range(1, 101), 101, 1]) + "".join(others + junk) + lines([102]).rstrip()
    assert gateway().feed(text).finish() == {
        "accepted": 102,
        "published": 102,
        "replayed": 2,
        "foreign": 47,
        "forged or false": 1,
        "unreadable": 4,
    }
    assert broker.counters() == [101, *range(1, 101), 102]


def test_a_gateway_with_no_input_delivers_what_an_earlier_one_accepted(broker, gateway):
    totals = gateway(constants=QUICK).feed(lines(range(40))).finish(status=1)
    assert totals == {"accepted": 40, "published": 0, "waiting": 40}
    broker.start()
    assert gateway(stdin=subprocess.DEVNULL).finish() == {"accepted": 0, "published": 40}
    assert gateway().feed(lines(range(40))).finish()["replayed"] == 40
    assert broker.counters() == list(range(40))


@pytest.mark.parametrize("restarts", [2, pytest.param(30, marks=pytest.mark.slow)])
def test_the_broker_may_restart_in_the_middle_of_a_backlog(broker, gateway, restarts):
    running = gateway()
    running.wait_for("cannot reach")
    for turn in range(restarts):
        running.feed(lines(range(500 * turn, 500 * turn + 500)))
        broker.start()
        running.wait_for("connected to", times=turn + 1)
        broker.stop()
    broker.start()
    assert running.finish() == {"accepted": 500 * restarts, "published": 500 * restarts}
    assert list(dict.fromkeys(broker.counters())) == list(range(500 * restarts))


@pytest.mark.parametrize("queue", [1000, 0], ids=["stays", "hangs up"])
def test_a_denied_reading_is_not_counted_or_lost_and_blocks_no_other(broker, gateway, queue):
    """Mosquitto 2.0.11 closes the connection after a denial if its queues have no limit."""
    Path("acl").write_text("topic write ura/7\n")
    broker.start(f"acl_file {Path('acl').absolute()}", f"max_queued_messages {queue}")
    first = gateway().feed(lines([1]) + lines(range(100, 200), sensor=8) + lines([2]))
    assert first.finish(status=1) == {"accepted": 102, "published": 2, "waiting": 100}
    assert first.said.count("denies ura/8 (Not authorized)") == 1

    second = gateway(constants={"delivery._ROUND_S": 0.05, **TOTALS_OFTEN})
    second.wait_for("denies ura/8")
    second.feed(lines([3])).wait_for("1 accepted, 1 published, 100 waiting")
    Path("acl").write_text("topic write ura/#\n")
    broker.reload()
    second.wait_for("now takes ura/8")
    wait_until(lambda: "waiting" not in second.totals)
    assert second.finish() == {"accepted": 1, "published": 101}
    counters = broker.counters()
    assert (counters[:3], sorted(counters[3:])) == ([1, 2, 3], list(range(100, 200)))


def test_a_reading_that_the_broker_hangs_up_on_blocks_no_other(broker, gateway):
    broker.start("max_packet_size 200")
    large = lines([1], sensor=8, padding=200)
    running = gateway().feed(lines([1]) + large + lines([2]))
    assert running.finish(status=1) == {"accepted": 3, "published": 2, "waiting": 1}
    assert "denies ura/8" in running.said
    assert set(broker.counters()) == {1, 2}


def test_a_topic_that_nobody_subscribes_to_is_no_refusal(broker, gateway):
    broker.start()
    assert gateway("--topic unheard").feed(lines([1])).finish()["published"] == 1
