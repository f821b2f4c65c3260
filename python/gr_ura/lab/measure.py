"""One point, measured in this process."""

import functools
from typing import Any

from gr_ura.lab.jobs import Job, replay
from gr_ura.lab.points import RESULTS, Effort
from gr_ura.lab.steady_state import measure_point, warn_of_unsteady
from gr_ura.simulate.montecarlo import (
    Measurement,
    Scenario,
    plan_streams,
    run_stream,
    unseen_stall_loss,
)


def measure(
    scenario: Scenario,
    packets: int = 2000,
    seed: int = 0,
    *,
    durations: int | None = None,
    per_packet: bool = False,
) -> Measurement:
    """Simulate at least about this many scored packets, over independent streams.

    Where the receiver can stall, the streams are lengthened until they show the steady state.
    `durations` fixes their length instead.
    """
    first = plan_streams(scenario, packets)
    effort = Effort(packets=packets, seed=seed, durations=durations, first_streams=first)

    def perform(job: Job) -> dict[str, Any]:
        result = job.function(*job.arguments)
        return {"score": vars(result.score), "cpu_s": result.cpu_s, "whole": result}

    simulator = functools.partial(run_stream, per_packet=per_packet)
    row = replay(measure_point(scenario, effort, simulator), perform)
    warn_of_unsteady([row])
    return Measurement(
        [each["whole"] for each in row[RESULTS]],
        unseen_stall_loss(scenario, row["streams"], row["durations"]),
        row["durations"],
        row["steady"],
        row["pupe_high"],
    )
