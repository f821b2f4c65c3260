"""A profile small enough for many streams, and ways to run plans and commands."""

import csv
import json
import sys
import time

import gr_ura
from gr_ura.lab.jobs import perform, software

SMALL = {"message_bits": 32, "packet_length": 1000, "pilot_length": 200, "code_length": 128}
SMALL_OPTIONS = [f"--set={key}={value}" for key, value in SMALL.items()]
GR_URA = [sys.executable, "-c", "import sys; from gr_ura.cli.main import main; sys.exit(main())"]


def small_scenario(load=5, ebn0_db=12, **more):
    profile = gr_ura.load_profile("fading", **SMALL)
    return gr_ura.Scenario(profile=profile, load=load, ebn0_db=ebn0_db, **more)


def drive(plan, simulator=None):
    """Run a plan in this process. A `simulator` stands in for the function of every job."""
    answer, known = None, {}
    try:
        while True:
            jobs = plan.send(answer)
            for job in jobs:
                if job not in known:
                    done = job._replace(function=simulator) if simulator else job
                    known[job] = perform(done, software(done))
            answer = [known[job] for job in jobs]
    except StopIteration as end:
        return end.value


def coverage(intervals, truth):
    return sum(low <= truth <= high for low, high in intervals) / len(intervals)


def table(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def untimed(rows):
    return [row | {"cpu_s": None, "command": None} for row in rows]


def journal_jobs(directory):
    """The whole lines after the header."""
    path = directory / "journal.jsonl"
    lines = path.read_text().split("\n")[1:-1] if path.exists() else []
    return [json.dumps(json.loads(line)["job"]) for line in lines]


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.01)
