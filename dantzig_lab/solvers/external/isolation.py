"""Keeping a time limit for a back end that cannot: it runs in a process of its own, which can be stopped."""

import pickle
import subprocess
import sys
from dataclasses import replace

from dantzig_lab.core.program import Program
from dantzig_lab.core.solution import Status
from dantzig_lab.solvers.base import General, Meter, Settings, SolverResult

GRACE = 1.0  # seconds for the child to start, and to hand back its last point


def solve_in_child(solve: General, program: Program, settings: Settings) -> SolverResult:
    seconds = settings.seconds_left
    job = solve, program, replace(settings, time_limit=seconds, meter=Meter(settings.iterations), watcher=None)
    command = [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"]
    try:
        done = subprocess.run(command, input=pickle.dumps(job), capture_output=True, timeout=seconds + GRACE)
    except subprocess.TimeoutExpired:
        return SolverResult(Status.TIME_LIMIT, "Time limit reached")
    settings.log(done.stderr.decode(errors="replace"))
    if done.returncode:
        return SolverResult(Status.ERROR, f"the solver's process ended with code {done.returncode}")
    result, settings.iterations = pickle.loads(done.stdout)
    return result


def serve() -> None:
    import os
    import time

    reply = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # the solver's log must not mix with the reply
    solve, program, settings = pickle.load(sys.stdin.buffer)
    settings.started = time.perf_counter()
    with reply:
        pickle.dump((solve(program, settings, None), settings.iterations), reply)
