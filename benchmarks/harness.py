"""Timing side by side, and the table that `make bench` prints."""

import gc
import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

# A call is repeated until it has had this long, or this many runs.
SECONDS, MOST_RUNS = 1.5, 25
# It gets at least four runs, unless they have already taken this long.
SLOW = 4.0
# BLAS threads spin for a while after a call. The pause keeps one contender's from slowing the next.
PAUSE = 0.3

Clock = Callable[[], float]


def timed(function: Callable[[], Any], once: bool = False, clock: Clock = time.perf_counter) -> tuple[float, Any]:
    """The median time, and the last result. A first, warming run is dropped unless it is the only one."""
    gc.collect()
    time.sleep(PAUSE)
    times: list[float] = []
    while (sum(times) < SECONDS and len(times) <= MOST_RUNS) or (len(times) < 4 and sum(times) < SLOW):
        began = clock()
        result = function()
        times.append(clock() - began)
        if once:
            break
    return statistics.median(times[1:] or times), result


def ours(function: Callable[[], Any], clock: Clock = time.perf_counter) -> tuple[float, float]:
    seconds, answer = timed(function, clock=clock)
    return seconds, max(answer.gap, answer.violation) if answer.status == "optimal" else float("inf")


@dataclass
class Row:
    work: str
    ours: str
    beside: str
    ratio: str
    target: str
    met: bool | None
    errors: str
    """The larger of gap and violation: ours, then the peer's."""

    def show(self) -> None:
        verdict = {True: "met", False: "MISSED", None: ""}[self.met]
        cells = self.work, self.ours, self.beside, self.ratio, f"{self.target} {verdict}".strip(), self.errors
        print("| " + " | ".join(cells) + " |", flush=True)


HEADER = "| Work | Ours | Beside | Ratio | Target | Error: ours, theirs |\n|---|---|---|---|---|---|"
ACCURACY = 1e-8


def compare(work: str, ours: tuple[float, float], peer: str, theirs: tuple[float, float], faster: float | None) -> Row:
    """`ours` and `theirs` are (seconds, error). The target is to be `faster` times faster; below 1 it allows slower."""
    speed = theirs[0] / ours[0]
    ratio = f"{speed:,.1f}× faster" if speed >= 1 else f"{1 / speed:,.1f}× its time"
    target = "" if faster is None else f"≥ {faster:g}× faster:" if faster >= 1 else f"≤ {1 / faster:.3g}× its time:"
    met = None if faster is None else speed >= faster and ours[1] < ACCURACY
    errors = ", ".join(f"{error:.0e}" for error in (ours[1], theirs[1]) if error == error)
    return Row(work, f"{ours[0]:.3g} s", f"{peer} {theirs[0]:.3g} s", ratio, target, met, errors)


def within(work: str, found: tuple[float, float], peer: str, theirs: float, times: float, plus: float) -> Row:
    row = compare(work, found, peer, (theirs, float("nan")), None)
    row.target = f"≤ {times:g}× its time + {plus:g} s:"
    row.met = found[0] <= times * theirs + plus and found[1] < 1e-7
    return row


def at_most(work: str, value: float, unit: str, most: float) -> Row:
    return Row(work, f"{value:.3g} {unit}", "", "", f"≤ {most:g}:", value <= most, "")


def at_least(work: str, value: float, unit: str, least: float) -> Row:
    return Row(work, f"{value:.4g} {unit}", "", "", f"≥ {least:g}:", value >= least, "")
