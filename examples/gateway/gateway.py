#!/usr/bin/env python3
"""Publish by MQTT the genuine, new readings among the lines of gr-ura receive."""

import argparse
import json
import os
import signal
import sqlite3
import sys
import time
from collections import Counter
from pathlib import Path

import paho.mqtt.client as mqtt
from frames import Reading, read_key, sensor_key, unseal

_WINDOW = 32  # counters below a sensor's highest that may still come: packets overtake each other
_MOST_QUEUED = 50_000  # readings, while the broker is away; MQTT numbers at most 65,535
_LAST_DELIVERY_S = 5


class ReplayGuard:
    """Remembers each sensor's latest counters, across restarts."""

    def __init__(self, path: Path) -> None:
        self._database = sqlite3.connect(path)
        self._database.executescript(
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;"
            "CREATE TABLE IF NOT EXISTS seen (sensor, counter, PRIMARY KEY (sensor, counter))"
        )

    def is_new(self, reading: Reading) -> bool:
        sensor, counter = reading.sensor, reading.counter
        with self._database as database:
            query = "SELECT max(counter) FROM seen WHERE sensor = ?"
            oldest = (database.execute(query, [sensor]).fetchone()[0] or 0) - _WINDOW
            if counter <= oldest:
                return False
            database.execute("DELETE FROM seen WHERE sensor = ? AND counter <= ?", [sensor, oldest])
            insert = "INSERT OR IGNORE INTO seen VALUES (?, ?)"
            return database.execute(insert, [sensor, counter]).rowcount == 1


def say(message: str) -> None:
    print(f"gateway: {message}", file=sys.stderr, flush=True)


def connect(args: argparse.Namespace) -> mqtt.Client:
    """The client connects, and connects again, on a thread of its own."""
    is_paho_2 = hasattr(mqtt, "CallbackAPIVersion")
    client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2) if is_paho_2 else mqtt.Client()
    if user := os.environ.get("MQTT_USER"):
        client.username_pw_set(user, os.environ.get("MQTT_PASSWORD"))
    if args.tls:
        client.tls_set()
    broker = f"the broker at {args.host}:{args.port}"
    client.on_connect = lambda _client, _data, _flags, refusal, *_: say(
        f"connected to {broker}" if refusal == 0 else f"{broker} refuses us (reason {refusal})"
    )
    client.on_connect_fail = lambda *_: say(f"cannot reach {broker}; readings wait for it")
    client.max_queued_messages_set(_MOST_QUEUED)
    client.reconnect_delay_set(1, 30)
    client.connect_async(args.host, args.port)
    client.loop_start()
    return client


def serve(args: argparse.Namespace, network_key: bytes) -> int:
    guard, client, totals = ReplayGuard(args.state), connect(args), Counter(published=0)
    client.on_publish = lambda *_: totals.update(["published"])
    # The receiver gets the same signal, and delivers its last packets before our input ends.
    for number in (signal.SIGINT, signal.SIGTERM) * (not sys.stdin.isatty()):
        signal.signal(number, signal.SIG_IGN)

    def drop(cause: str) -> None:
        totals[cause] += 1
        if str(totals[cause]).rstrip("0") == "1":
            say(f"{totals[cause]:,} dropped so far: {cause}")

    for line in sys.stdin.buffer:
        try:
            packet = json.loads(line)
            reading = unseal(bytes.fromhex(packet["payload"]), network_key)
        except (ValueError, KeyError, TypeError):
            drop("unreadable")
            continue
        if reading is None:
            drop("forged or false")
        elif not guard.is_new(reading):
            drop("replayed")
        else:
            message = reading._asdict() | {key: packet.get(key) for key in ("utc", "ebn0_db")}
            topic = f"{args.topic}/{reading.sensor}"
            if client.publish(topic, json.dumps(message), qos=1).rc == mqtt.MQTT_ERR_QUEUE_SIZE:
                drop("queue full")
            else:
                totals["accepted"] += 1

    deadline = time.monotonic() + _LAST_DELIVERY_S
    while totals["published"] < totals["accepted"] and time.monotonic() < deadline:
        time.sleep(0.05)
    client.disconnect()
    say(", ".join(f"{count:,} {kind}" for kind, count in sorted(totals.items())))
    return 0 if totals["published"] >= totals["accepted"] else 1


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--key", type=Path, required=True, help="a file with the network's key")
    what = parser.add_mutually_exclusive_group(required=True)
    what.add_argument("--state", type=Path, help="a database that keeps the sensors' counters")
    what.add_argument("--sensor-key", type=int, metavar="ID", help="print a sensor's key, and end")
    parser.add_argument("--host", default="localhost")
    parser.add_argument("--port", type=int, default=1883)
    parser.add_argument("--tls", action="store_true")
    parser.add_argument("--topic", default="ura", help="readings go to TOPIC/ID (default: ura)")
    args = parser.parse_args()
    if set(args.topic) & set("+#"):
        raise ValueError("a topic to publish on cannot contain + or #")
    network_key = read_key(args.key)
    if args.sensor_key is None:
        return serve(args, network_key)
    print(sensor_key(network_key, args.sensor_key).hex())
    return 0


if __name__ == "__main__":
    try:
        sys.exit(main())
    except sqlite3.Error as error:
        say(f"cannot use the database of --state: {error}")
    except (OSError, ValueError) as error:
        say(str(error))
    sys.exit(2)
