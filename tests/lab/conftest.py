from concurrent.futures import Future

import pytest

from gr_ura.lab import runner


class InProcess:
    """An executor without the start-up time of worker processes."""

    def __init__(self):
        self.jobs = []

    def submit(self, function, job, version):
        self.jobs.append(job)
        future = Future()
        future.set_result(function(job, version))
        return future

    def result(self, future):
        return future.result()

    def close(self):
        pass


@pytest.fixture
def in_process(monkeypatch):
    executor = InProcess()
    monkeypatch.setattr(runner, "open_executor", lambda *_: executor)
    return executor
