"""Takes problems through the reference, the package and the judge, on several workers."""

import time
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from queue import SimpleQueue

from crosscheck.judge import Finding, judge, run
from crosscheck.problems import Problem
from crosscheck.reference.extrapolation import Solution, solve
from crosscheck.spelling.models import spell
from crosscheck.spelling.styles import styles_for
from crosscheck.workers import Worker


@dataclass(frozen=True)
class Trial:
    """A problem with its right answer, the finding for each spelling, and the time it all took."""

    number: int
    problem: Problem
    reference: dict[str, Solution]
    findings: list[Finding]
    seconds: float


def run_trials(
    problems: Iterable[tuple[int, Problem]], spellings: int, workers: int, time_limit: float
) -> Iterator[Trial]:
    """The trials of numbered problems, in their order. `time_limit` is for one spelling."""
    crew = [Worker() for _ in range(workers)]
    idle: SimpleQueue[Worker] = SimpleQueue()
    for worker in crew:
        idle.put(worker)
    stopping = False

    def attempt(numbered: tuple[int, Problem]) -> Trial:
        number, problem = numbered
        worker, start = idle.get(), time.monotonic()
        try:
            reference = worker.call(solve, problem)
            written = [spell(problem, style) for style in styles_for(problem, spellings)]
            answers = [
                (spelling, run(worker, spelling.text, time_limit))
                for spelling in written
                if not stopping
            ]
        finally:
            idle.put(worker)
        findings = judge(problem, reference, answers)
        return Trial(number, problem, reference, findings, time.monotonic() - start)

    threads = ThreadPoolExecutor(workers)
    try:
        yield from threads.map(attempt, problems)
    finally:
        stopping = True
        threads.shutdown(wait=False, cancel_futures=True)
        for worker in crew:
            worker.close()
