"""Worker processes and a real Dask cluster on loopback give the same numbers, kills and all."""

import contextlib
import itertools
import json
import os
import signal
import socket
import subprocess
import sys

import pytest
import threadpoolctl
from lab_tools import GR_URA, SMALL_OPTIONS, journal_jobs, small_scenario, table, untimed, wait_for

import gr_ura
import gr_ura.extend
from gr_ura.cli.main import main
from gr_ura.lab import executors

SWEEP = [
    "sweep",
    *SMALL_OPTIONS,
    *["--load", "4,8", "--target", "0.1", "--ebn0", "12.5", "--packets", "480"],
]
SWEEP += ["--durations=16", "--quiet"]


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    """The table and the jobs of an undisturbed run on one worker."""
    directory = tmp_path_factory.mktemp("reference")
    assert main([*SWEEP, "--workers=1", "-o", str(directory)]) == 0
    return outcome(directory)


def outcome(directory):
    return untimed(table(directory / "results.csv")), sorted(journal_jobs(directory))


@contextlib.contextmanager
def started(*command):
    with subprocess.Popen([*map(str, command)]) as process:
        try:
            yield process
        finally:
            process.kill()


def test_ctrl_c_reaches_the_workers_but_only_the_sweep_answers_it(tmp_path):
    import psutil

    command = [*GR_URA, *SWEEP, "--packets=100000", "--workers=1", "-o", str(tmp_path)]
    with subprocess.Popen(command, stderr=subprocess.PIPE, start_new_session=True) as process:
        try:
            wait_for(lambda: journal_jobs(tmp_path))
            (worker,) = psutil.Process(process.pid).children()
            assert os.getpgid(worker.pid) == process.pid  # so Ctrl-Z stops it too
            os.killpg(process.pid, signal.SIGINT)
            errors = process.communicate(timeout=60)[1]
        finally:
            process.kill()
    assert process.returncode == 130 and b"Traceback" not in errors


def test_a_killed_sweep_resumes_on_other_workers_with_nothing_lost_or_doubled(reference, tmp_path):
    import psutil

    with started(*GR_URA, *SWEEP, "--workers=1", "-o", tmp_path) as process:
        wait_for(lambda: len(journal_jobs(tmp_path)) >= 5)
        (worker,) = psutil.Process(process.pid).children()
    finished = (tmp_path / "journal.jsonl").read_bytes().rpartition(b"\n")[0]
    assert len(journal_jobs(tmp_path)) < len(reference[1])

    def has_ended():
        with contextlib.suppress(psutil.NoSuchProcess):
            return worker.status() == psutil.STATUS_ZOMBIE
        return True

    wait_for(has_ended)
    assert main([*SWEEP, "--workers=2", "-o", str(tmp_path)]) == 0
    assert (tmp_path / "journal.jsonl").read_bytes().startswith(finished)
    assert outcome(tmp_path) == reference


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """A client, and the process of one of two workers. The scheduler cannot import gr-ura."""
    import distributed

    dask, card = (sys.executable, "-m", "dask"), tmp_path_factory.mktemp("dask") / "scheduler.json"
    bare = (
        "import runpy, sys; sys.modules['gr_ura'] = None; runpy.run_module('dask', {}, '__main__')"
    )
    local = ("--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0")
    with contextlib.ExitStack() as stack:
        stack.enter_context(
            started(
                sys.executable,
                "-c",
                bare,
                "scheduler",
                *local,
                "--port=0",
                "--scheduler-file",
                card,
            )
        )
        wait_for(lambda: card.exists() and card.read_text().rstrip().endswith("}"))
        address = json.loads(card.read_text())["address"]
        worker = (*dask, "worker", address, *local, "--nthreads=1", "--no-nanny")
        victim, _ = (stack.enter_context(started(*worker, f"--name={n}")) for n in ("victim", "b"))
        client = stack.enter_context(distributed.Client(address, set_as_default=False))
        client.wait_for_workers(2, timeout=120)
        yield client, victim


def test_a_cluster_that_loses_a_worker_gives_the_same_numbers(cluster, reference, tmp_path):
    client, victim = cluster
    workers = client.scheduler_info()["workers"]
    (at,) = (key for key, each in workers.items() if each["name"] == "victim")
    with started(
        *GR_URA, *SWEEP, "--scheduler", client.scheduler.address, "-o", tmp_path
    ) as process:
        wait_for(lambda: len(journal_jobs(tmp_path)) >= 3 and client.processing()[at])
        victim.kill()
        assert len(journal_jobs(tmp_path)) < len(reference[1])
        assert process.wait(timeout=120) == 0
        assert at not in client.nthreads()
    assert outcome(tmp_path) == reference


def test_a_cluster_runs_a_plugin_and_a_worker_says_what_it_lacks(cluster, example_plugin, capsys):
    client, _ = cluster
    line = ["sweep", "--profile=example", "--load=2", "--ebn0=20", "--packets=16", "--quiet"]

    def sweep_after(statement):
        client.run(exec, f"import sys; {statement}")
        return main([*line, "--scheduler", client.scheduler.address]), *capsys.readouterr()

    module = "sys.modules['gr_ura.lab.worker']"
    status, _, error = sweep_after(f"{module} = None")
    assert status == 2 and error.count("\n") == 1 and "lacks this gr-ura" in error
    status, _, error = sweep_after(f"del {module}")
    assert status == 2 and error.count("\n") == 1 and "No module named 'ura_example'" in error
    forget = "import gr_ura.profile.schemes as s; s.plugins.cache_clear()"
    status, table, _ = sweep_after(f"sys.path.append({str(example_plugin)!r}); {forget}")
    assert status == 0 == main([*line, "--workers=1"]) and capsys.readouterr().out == table


def test_a_cluster_runs_a_class_that_no_worker_can_import(cluster):
    class Silence(gr_ura.extend.TrafficModel):
        def starts(self, traffic):
            return itertools.repeat([])

    scenario = small_scenario().replace(traffic=Silence())
    (row,) = gr_ura.sweep(scenario, packets=8, scheduler=cluster[0].scheduler.address)
    assert row["sent"] == 0 and "Silence" in row["plugins"]


def test_an_unreachable_scheduler_is_named(monkeypatch, capsys, tmp_path):
    monkeypatch.setattr(executors, "_CONNECT_S", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        assert main([*SWEEP, "--scheduler", address, "-o", str(tmp_path)]) == 2
    assert f"no Dask scheduler answered at {address}" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_a_local_worker_has_one_blas_thread_and_reports_its_failures(monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    with contextlib.closing(executors.LocalExecutor(1)) as executor:
        assert executor.submit(os.getenv, "OPENBLAS_NUM_THREADS").result() == "1"
        with pytest.raises(gr_ura.UraError, match="unknown preset"):
            executor.submit(gr_ura.load_profile, "nothing").result()
        pools = executor.submit(threadpoolctl.threadpool_info).result()
        assert all(pool["num_threads"] == 1 for pool in pools)
        with pytest.raises(gr_ura.UraError, match="a worker ended with status 9"):
            executor.submit(os._exit, 9).result()


@pytest.mark.parametrize("address", ["", "127.0.0.1", "127.0.0.1:port", "nope://127.0.0.1:1"])
def test_a_malformed_address_is_refused(address, capsys):
    assert main([*SWEEP, "--scheduler", address]) == 2
    assert "is not a scheduler's address" in capsys.readouterr().err
