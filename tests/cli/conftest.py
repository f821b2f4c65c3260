import io
import json
from typing import NamedTuple

import pytest

from gr_ura.cli.main import main


class Outcome(NamedTuple):
    status: int
    output: bytes
    errors: str

    @property
    def packets(self):
        assert self.status == 0, self.errors
        return [json.loads(line) for line in self.output.splitlines()]

    @property
    def payloads(self):
        return [packet["payload"] for packet in self.packets]

    @property
    def refusal(self):
        assert (self.status, self.output, self.errors.count("\n")) == (2, b"", 1), self.errors
        return self.errors


@pytest.fixture
def ura(tmp_path, monkeypatch, capfdbinary):
    """Runs a command line in this process, in an empty directory."""
    monkeypatch.chdir(tmp_path)

    def run(line, stdin=b""):
        stream = io.BytesIO(stdin) if isinstance(stdin, bytes) else stdin
        monkeypatch.setattr("sys.stdin", io.TextIOWrapper(stream))
        status = main(line.split())
        output, errors = capfdbinary.readouterr()
        return Outcome(status, output, errors.decode())

    return run
