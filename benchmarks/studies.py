"""A simulation study from a config, beside the same fits in a plain loop. Each is a whole process."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from harness import Row, timed, within

CONFIG = """
data: {generator: spherical, n: 40, p: 80, T: 3, noise: 0.05, correlation: 0.5, replicates: 500}
models:
  - {name: plain, extends: ds2, fit: {sigma: 0.05}}
  - {name: refitted, extends: ds3, fit: {sigma: 0.05, refit: true}}
solvers: auto
"""
LOOP = """
import dantzig_lab as dl
from dantzig_lab.data.generators import generate

for seed in range(500):
    data = generate(40, 80, 3, seed, generator="spherical", noise=0.05, correlation=0.5)
    dl.DantzigSelector(sigma=0.05).fit(data.X, data.y)
    dl.BasisPursuitDenoising(sigma=0.05, refit=True).fit(data.X, data.y)
"""


def small_cells() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "study.yaml").write_text(CONFIG, "utf-8")
        call = partial(subprocess.run, cwd=folder, check=True, capture_output=True)
        loop = timed(partial(call, [sys.executable, "-c", LOOP]), once=True)[0]
        run = timed(partial(call, [Path(sys.executable).with_name("dantzig-lab"), "run", "study.yaml"]), once=True)[0]
    yield within("A study of 1,000 small cells", (run, 0.0), "a plain loop", loop, 2, 10)
