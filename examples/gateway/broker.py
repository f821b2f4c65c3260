"""One MQTT 5 connection, through paho-mqtt 1.6 or 2, that tells what the broker has taken."""

import ipaddress
import socket
import ssl
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import paho.mqtt.client as mqtt
from paho.mqtt.packettypes import PacketTypes

NOT_AUTHORIZED = 0x87  # MQTT 5.0, section 3.4.2.1
FIRST_REFUSAL = 0x80  # lower reason codes mean success
_ANSWER_S = 30
_MOST_IN_FLIGHT = 20  # paho's own limit


@dataclass(frozen=True)
class Broker:
    host: str
    port: int
    tls: ssl.SSLContext | None
    user: str | None
    password: str | None = field(repr=False)

    def __str__(self) -> str:
        return f"the broker at {self.host}:{self.port}"

    @property
    def exposes_password(self) -> bool:
        """Whether the password leaves this machine in clear. Only `localhost` is a trusted name."""
        try:
            is_local = ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            is_local = self.host.lower() == "localhost"
        return bool(self.user and self.password) and not (self.tls or is_local)


def tls_context(
    authority: Path | None, certificate: Path | None, key: Path | None
) -> ssl.SSLContext:
    """Make a TLS context that checks the broker's certificate and name."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    try:
        if authority:
            context.load_verify_locations(authority)
        else:
            context.load_default_certs()
    except OSError as error:
        raise ValueError(f"cannot read a PEM certificate from {authority}: {error}") from None
    try:
        if certificate:
            context.load_cert_chain(certificate, key)
    except OSError as error:
        files = f"{certificate} and {key}" if key else certificate
        raise ValueError(
            f"cannot read a PEM certificate and its key from {files}: {error}"
        ) from None
    return context


class _Paho1Client(mqtt.Client):
    """Version 1.6, the last of its line, reads a PUBACK's reason code but does not pass it on."""

    def _do_on_publish(self, mid: int) -> int:
        code = bytes(self._in_packet["packet"][2:3]) or b"\0"
        self.reason = mqtt.ReasonCodes(PacketTypes.PUBACK, identifier=code[0])
        return super()._do_on_publish(mid)


class Connection:
    """A connection raises OSError on failure. It never reconnects, so paho queues nothing."""

    def __init__(self, broker: Broker) -> None:
        if hasattr(mqtt, "CallbackAPIVersion"):
            client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2, protocol=mqtt.MQTTv5)
        else:
            client = _Paho1Client(protocol=mqtt.MQTTv5)
        self._client, self._broker = client, broker
        self._answers: dict[int, Any] = {}
        self._cause = ""
        self.most_in_flight = 0
        client.on_connect, client.on_publish = self._on_connect, self._on_publish
        client.on_log = self._on_log
        if broker.user:
            client.username_pw_set(broker.user, broker.password)
        if broker.tls:
            client.tls_set_context(broker.tls)

    def open(self) -> None:
        self._client.connect(self._broker.host, self._broker.port, keepalive=_ANSWER_S)
        self._wait_until(lambda: self.most_in_flight > 0)
        self._client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)

    def publish(self, messages: list[tuple[str, str]]) -> Iterator[Any]:
        """Sends (topic, text) pairs together, and yields the reason code of each."""
        for mid in [self._client.publish(topic, text, qos=1).mid for topic, text in messages]:
            self._wait_until(partial(self._answers.__contains__, mid))
            yield self._answers.pop(mid)

    def keep_alive(self, timeout_s: float = 0) -> None:
        if not self._client.socket() or self._client.loop(timeout_s) != mqtt.MQTT_ERR_SUCCESS:
            raise ConnectionError(self._cause or "the connection was closed")

    def close(self) -> None:
        self._client.disconnect()
        # These refer to us, and the cycle would keep the client's sockets open.
        self._client.on_connect = self._client.on_publish = self._client.on_log = None

    def _wait_until(self, has_answered: Callable[[], bool]) -> None:
        deadline = time.monotonic() + _ANSWER_S
        while not has_answered():
            if time.monotonic() > deadline:
                raise TimeoutError(f"no answer in {_ANSWER_S} s")
            self.keep_alive(timeout_s=1)

    def _on_connect(self, _client: Any, _data: Any, _flags: Any, reason: Any, limits: Any) -> None:
        if reason == 0:
            self.most_in_flight = min(getattr(limits, "ReceiveMaximum", 2**16), _MOST_IN_FLIGHT)
        elif reason == 0x84:  # Unsupported Protocol Version
            self._cause = "it does not speak MQTT 5"
        else:
            self._cause = f"it refuses us: {reason}"

    def _on_publish(self, client: Any, _data: Any, mid: int, reason: Any = None, *_: Any) -> None:
        self._answers[mid] = client.reason if reason is None else reason

    def _on_log(self, _client: Any, _data: Any, level: int, text: str) -> None:
        """Only paho's log tells why TLS failed after the handshake."""
        if level == mqtt.MQTT_LOG_ERR:
            self._cause = self._cause or text
