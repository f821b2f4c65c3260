"""Keys, passwords and TLS."""

import shutil
import socket
import stat
import subprocess
import sys
from pathlib import Path

import pytest

from gateways import EXAMPLE, QUICK, frames, lines, script

pytest.importorskip("paho.mqtt")

from gateway import broker_of, parse_arguments  # isort: skip


def test_keys_are_private_and_never_replaced(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    steps = "umask 022; $0 --key a.key --new-key; $0 --key a.key --sensor-key 7 > b.key"
    subprocess.run(["sh", "-ec", steps, f"{sys.executable} {EXAMPLE}/gateway.py"], check=True)
    assert [stat.S_IMODE(path.stat().st_mode) for path in tmp_path.iterdir()] == [0o600] * 2
    assert script("gateway.py --key a.key --new-key").returncode == 2
    assert frames.read_key(Path("b.key")) == frames.sensor_key(frames.read_key(Path("a.key")), 7)
    Path("a.key").chmod(0o644)
    assert "chmod 600 a.key" in script("gateway.py --key a.key --sensor-key 7").stderr


def test_git_ignores_keys_and_state_but_not_the_programs(tmp_path):
    shutil.copy(EXAMPLE.parents[1] / ".gitignore", tmp_path)
    subprocess.run(["git", "init", "-q", tmp_path], check=True)
    made = ["network.key", "sensor7.key", "sensor7.key.counter", "count7", "counters.db-journal"]
    ignored = ["network.key", *(f"examples/gateway/{name}" for name in made)]
    kept = ["examples/gateway/gateway.py", "examples/gateway/ura-gateway.service"]
    command = ["git", "check-ignore", *ignored, *kept]
    assert subprocess.check_output(command, cwd=tmp_path, text=True).split() == ignored


@pytest.fixture
def chosen(monkeypatch):
    """The broker that options choose, given a password. Nothing can connect or look a name up."""
    monkeypatch.setenv("MQTT_USER", "gateway")
    monkeypatch.setenv("MQTT_PASSWORD", "sesame")
    for name in ("socket", "getaddrinfo", "gethostbyname"):
        monkeypatch.setattr(socket, name, None)
    return lambda options: broker_of(parse_arguments(f"--key k --state s {options}".split()))


@pytest.mark.parametrize(
    "host", ["broker.invalid", "192.0.2.1", "2001:db8::1", "127.0.0.1.invalid"]
)
def test_a_password_goes_to_another_machine_only_under_tls(chosen, host, monkeypatch):
    with pytest.raises(ValueError, match="in clear; use --tls"):
        chosen(f"--host {host} --port 8883")
    assert chosen(f"--host {host} --tls").tls.check_hostname
    assert chosen(f"--host {host} --password-in-clear").password == "sesame"
    monkeypatch.delenv("MQTT_PASSWORD")
    assert chosen(f"--host {host}").host == host


@pytest.mark.parametrize(
    ("options", "port"),
    [("", 1883), ("--host ::1", 1883), ("--tls", 8883), ("--tls --port 1883", 1883)],
)
def test_the_port_follows_tls(chosen, options, port):
    assert chosen(options).port == port


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--cafile missing.pem", "missing.pem"),
        (f"--cert {__file__}", "certificate and its key"),
        ("--tls --cert-key key.pem", "needs --cert"),
        ("--port 65536", "from 1 to 65535"),
    ],
)
def test_bad_options_are_named(chosen, options, words):
    with pytest.raises(ValueError, match=words):
        chosen(options)


def test_a_wrong_password_is_named_and_loses_nothing(broker, gateway, monkeypatch):
    subprocess.run(["mosquitto_passwd", "-b", "-c", "passwords", "gateway", "sesame"], check=True)
    broker.start("allow_anonymous false", f"password_file {Path('passwords').absolute()}")
    monkeypatch.setenv("MQTT_USER", "gateway")
    monkeypatch.setenv("MQTT_PASSWORD", "barley")
    refused = gateway(constants=QUICK).feed(lines([1]))
    refused.wait_for("it refuses us: Not authorized")
    assert refused.finish(status=1)["waiting"] == 1
    monkeypatch.setenv("MQTT_PASSWORD", "sesame")
    assert gateway().finish()["published"] == 1


def certify(name, *options):
    key = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes"]
    files = ["-keyout", f"{name}.key", "-out", f"{name}.pem", "-subj", f"/CN={name}"]
    command = ["openssl", "req", "-x509", *key, *files, *options]
    subprocess.run(command, check=True, capture_output=True)


def test_tls_with_a_private_authority_and_a_client_certificate(broker, gateway):
    signed = ["-CA", "ca.pem", "-CAkey", "ca.key", "-addext", "basicConstraints=CA:FALSE"]
    certify("ca")
    certify("broker", *signed, "-addext", "subjectAltName=IP:127.0.0.1")
    certify("client", *signed)

    def serve_as(name):
        files = {"cafile": "ca.pem", "certfile": f"{name}.pem", "keyfile": f"{name}.key"}
        settings = [f"{setting} {Path(file).absolute()}" for setting, file in files.items()]
        broker.start("require_certificate true", *settings)

    def fails(options, words):
        running = gateway(options, QUICK).feed(lines([1]))
        running.wait_for(words)
        running.kill()

    right = "--cafile ca.pem --cert client.pem --cert-key client.key"
    serve_as("client")
    fails(right, "IP address mismatch")
    broker.stop()
    serve_as("broker")
    fails("--tls --cert client.pem --cert-key client.key", "certificate verify failed")
    fails("--cafile ca.pem", "cannot reach")
    gateway(right).feed(lines([1])).finish()
    assert broker.counters() == [1]
