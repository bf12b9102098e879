"""Peak resident memory of one solve, in a process of its own. Prints JSON for run.py."""

import json
import sys
import threading
import time

import numpy as np
import psutil

import dantzig_lab as dl
from dantzig_lab.data.generators import generate


def main(source: str, model: str, lam: str) -> None:
    """`source` is `dct`, or a file of X and y, so that making the data leaves no trace here."""
    if source == "dct":
        data = generate(4096, 65536, 100, generator="dct", operator=True)
        X, y = data.X, data.y
    else:
        X, y = np.load(f"{source}-X.npy"), np.load(f"{source}-y.npy")
    dl.solve(np.eye(3), np.ones(3), 0.1, model)  # imports
    process, done = psutil.Process(), threading.Event()
    samples = [process.memory_info().rss]

    def watch() -> None:
        while not done.is_set():
            samples.append(process.memory_info().rss)
            time.sleep(0.001)

    threading.Thread(target=watch, daemon=True).start()
    solution = dl.solve(X, y, float(lam), model)
    done.set()
    error = max(solution.gap, solution.violation)
    print(
        json.dumps({"before": samples[0], "peak": max(samples), "error": error, "seconds": solution.timings["total"]})
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
