"""Units of work, and plans that decide from finished work what to do next.

A plan is a generator. It yields a round of jobs and is sent all their results, in order. It never
sees which finished first or where, so its outcome is the same on any executor, and an interrupted
run resumes by replaying it against the stored results.
"""

import dataclasses
import functools
import json
import numbers
from collections.abc import Callable, Generator, Iterable, Iterator
from typing import Any, NamedTuple, TypeVar, cast

import gr_ura
from gr_ura.errors import UraError
from gr_ura.lab.identity import source_hash
from gr_ura.lab.stored_fields import stored_fields
from gr_ura.profile import Profile
from gr_ura.simulate.origins import is_foreign, is_importable, origin

Row = dict[str, Any]
Outcome = TypeVar("Outcome")


class Job(NamedTuple):
    """A call that a worker can import and repeat. Its result is made of JSON's types."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...]

    @property
    def key(self) -> str:
        return key_of(describe(self))


Plan = Generator[list[Job], list[Any], Outcome]


def key_of(description: Any) -> str:
    key = json.dumps(_essentials(description), sort_keys=True)
    return key.replace('"gr_ura.simulate.lab.', '"gr_ura.lab.')  # as release 0.1.0 names jobs


def _essentials(value: Any) -> Any:
    """Drop what changes no result: a profile's name, and whether 9 is written as 9.0."""
    if isinstance(value, dict):
        unnamed = (key for key in value if key != "name" or "scheme" not in value)
        return {key: _essentials(value[key]) for key in unnamed}
    if isinstance(value, list):
        return [_essentials(each) for each in value]
    return int(value) if isinstance(value, float) and value.is_integer() else value


def describe(value: Any) -> Any:
    """Everything about a job or its arguments, in JSON's types."""
    if dataclasses.is_dataclass(value):
        fields = {name: describe(getattr(value, name)) for name in stored_fields(value)}
        if is_foreign(type(value)):  # so that other code never resumes this one's work
            fields["plugin"] = origin(type(value))
        return {"scheme": value.scheme, **fields} if isinstance(value, Profile) else fields
    if isinstance(value, functools.partial):
        return describe([value.func, value.args, value.keywords])
    if isinstance(value, dict):
        return {key: describe(each) for key, each in value.items()}
    if isinstance(value, list | tuple | range):
        return [describe(each) for each in value]
    if callable(value):
        return f"{value.__module__}.{value.__qualname__}"
    if isinstance(value, numbers.Complex) and not isinstance(value, numbers.Real):
        return str(complex(value))
    return value.item() if hasattr(value, "item") else value


def foreign_types(value: Any) -> Iterator[type]:
    """The user's own classes in a job or a scenario."""
    if dataclasses.is_dataclass(value):
        if is_foreign(type(value)):
            yield type(value)
        value = tuple(vars(value).values())
    for each in value if isinstance(value, tuple) else ():
        yield from foreign_types(each)


def software(job: Job) -> str:
    """The code that a worker must have too. Classes that it cannot import are sent with the job."""
    imported = [origin(each) for each in foreign_types(job) if is_importable(each)]
    return " with ".join([f"{gr_ura.__version__} (source {source_hash()})", *imported])


def perform(job: Job, wanted: str) -> Any:
    """What a worker runs."""
    if (present := software(job)) != wanted:
        raise UraError(f"a worker has gr-ura {present}, but this is {wanted}")
    return describe(job.function(*job.arguments))


def replay(plan: Plan[Outcome], result_of: Callable[[Job], Any]) -> Outcome:
    """Take a plan to its end in this process."""
    answer: Any = None
    while True:
        try:
            jobs = plan.send(answer)
        except StopIteration as end:
            return cast(Outcome, end.value)
        answer = [result_of(job) for job in jobs]


def together(plans: Iterable[Plan[Outcome]]) -> Plan[list[Outcome]]:
    """Advance several plans in step, so that their jobs run side by side."""
    running = dict(enumerate(plans))
    answers: dict[int, Any] = dict.fromkeys(running)
    outcomes: dict[int, Outcome] = {}
    while True:
        rounds = {}
        for number, answer in answers.items():
            try:
                rounds[number] = running[number].send(answer)
            except StopIteration as end:
                outcomes[number] = end.value
        if not rounds:
            return [outcomes[number] for number in running]
        results = iter((yield [job for jobs in rounds.values() for job in jobs]))
        answers = {number: [next(results) for _ in jobs] for number, jobs in rounds.items()}
