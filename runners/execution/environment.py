"""The machine and the versions behind a timing."""

import os
import platform
import re
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any

import psutil
from threadpoolctl import threadpool_info

from dantzig_lab.version import __version__

PACKAGES = (
    "numpy",
    "scipy",
    "pyomo",
    "highspy",
    "clarabel",
    "numba",
    "cyipopt",
    "cyipopt-wheels",
    "scikit-learn",
    "distributed",
)


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _cpu() -> str:
    with suppress(OSError):
        if found := re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text()):
            return found[1]
    return platform.processor() or platform.machine()


def environment() -> dict[str, Any]:
    versions = {"python": platform.python_version(), "dantzig-lab": __version__}
    for package in PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    libraries = (each for each in threadpool_info() if each["user_api"] == "blas")
    return {
        "cpu": _cpu(),
        "cores": cores(),
        "memory_gb": round(psutil.virtual_memory().total / 1e9, 1),
        "system": f"{platform.system()} {platform.machine()}",
        "blas": sorted(
            {f"{each['internal_api']} {each['version']} {each.get('architecture', '')}".strip() for each in libraries}
        ),
        "versions": versions,
    }
