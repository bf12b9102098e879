"""Peak resident memory of one solve, in a process of its own."""

import json
import subprocess
import sys
import tempfile
import threading
import time
from typing import Any

import numpy as np
import psutil
from inputs import CHANGES, solve_changed
from sklearn.model_selection import KFold

import dantzig_lab as dl
from dantzig_lab.data.generators import generate


def measure(data: Any, work: str, lam: float) -> dict[str, float]:
    """`data` is X and y, or `dct:n,p,T`. `work` is a model, one of the changes to DS2, or `cv`."""
    with tempfile.TemporaryDirectory() as folder:
        if not isinstance(data, str):  # through files, so that making the data leaves no trace in the process
            np.save(f"{folder}/X.npy", data[0])
            np.save(f"{folder}/y.npy", data[1])
        command = [sys.executable, __file__, data if isinstance(data, str) else folder, work, str(lam)]
        return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def _solve(X: Any, y: Any, work: str, lam: float) -> Any:
    if work == "cv":
        folds = KFold(5, shuffle=True, random_state=0)
        return dl.SparseRegressorCV(cv=folds, lam_min_ratio=0.01).fit(X, y).solution_
    return solve_changed("ds2", CHANGES[work], X, y, lam) if work in CHANGES else dl.solve(X, y, lam, work)


def main(source: str, work: str, lam: str) -> None:
    if source.startswith("dct:"):
        data = generate(*map(int, source[4:].split(",")), generator="dct", operator=True)
        X, y = data.X, data.y
    else:
        X, y = np.load(f"{source}/X.npy"), np.load(f"{source}/y.npy")
    _solve(np.eye(6), np.arange(6.0), work, 0.1)  # imports
    process, done = psutil.Process(), threading.Event()
    samples = [process.memory_info().rss]

    def watch() -> None:
        while not done.is_set():
            samples.append(process.memory_info().rss)
            time.sleep(0.005)

    threading.Thread(target=watch, daemon=True).start()
    began = time.perf_counter()
    solution = _solve(X, y, work, float(lam))
    seconds = time.perf_counter() - began
    done.set()
    error = max(solution.gap, solution.violation) if solution.status == "optimal" else np.inf
    found = {"before": samples[0], "peak": max(samples), "error": error, "seconds": seconds}
    print(json.dumps(found | {"residual": float(np.linalg.norm(y - X @ solution.beta))}))


if __name__ == "__main__":
    main(*sys.argv[1:])
