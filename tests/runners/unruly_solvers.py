"""Solvers that misbehave, for the runner's tests. Each behaves on the runner's tiny warm-up problem."""

import os
import signal
import time
from pathlib import Path

import numpy as np

from dantzig_lab import Status
from dantzig_lab.solvers import Solver, SolverResult, find_solver


def solver(name, misdeed):
    def solve(program, settings, start):
        result = misdeed(program) if program.shape[1] > 30 else None
        return result or find_solver("highs-simplex").general(program, settings, start)

    return Solver(name, name, solve, ("lp",))


def hog(program):
    held = [np.ones(25_000_000) for _ in range(5)]
    time.sleep(len(held))


def gated(program):
    """Says that it has started, then waits for the test to let it go."""
    Path(os.environ["GATE"], f"started-{os.getpid()}").touch()
    while not Path(os.environ["GATE"], "open").exists():
        time.sleep(0.05)


HANG = solver("hang", lambda program: time.sleep(600))
CRASH = solver("crash", lambda program: os.kill(os.getpid(), signal.SIGKILL))
HOG = solver("hog", hog)
LIAR = solver("liar", lambda program: SolverResult(Status.OPTIMAL, "trust me", np.ones(program.shape[1])))
GATED = solver("gated", gated)
