"""Which cells a run must solve, and why it solves any that the folder has had before."""

from collections import Counter, defaultdict
from typing import Any

from dantzig_lab.core.solution import Status
from dantzig_lab.pipeline.capabilities import choose_solver
from dantzig_lab.version import __version__

from ..config.plan import Cell
from ..results import Folder

Record = dict[str, Any]


def _why_again(cell: Cell, record: Record, force: bool, retry_errors: bool) -> str | None:
    """For a cell whose inputs are as they were. None if its result stands."""
    status = record["row"]["status"]
    if force:
        return "--force was given"
    if status in (Status.TIME_LIMIT, Status.MEMORY_LIMIT) and record["limits"] != cell.limits:
        return "the limit that stopped it has changed"
    if status == Status.UNAVAILABLE and choose_solver(cell.solver).available:
        return "its solver has been installed"
    if status == Status.ERROR and retry_errors:
        return "it ended in error, and --retry-errors was given"
    return None


def _what_changed(cell: Cell, record: Record) -> list[str]:
    release = record["environment"].get("versions", {}).get("dantzig-lab", __version__)
    since = f" since release {release} solved it" if release != __version__ else ""
    if "inputs" not in record:
        return [f"the data, the model's source or the options have changed{since}"]
    return [f"{name} changed{since}" for name, digest in cell.inputs.items() if record["inputs"].get(name) != digest]


def _is_at_same_lam(cell: Cell, record: Record) -> bool:
    return cell.lam is None or record["row"][cell.lam[0]] == cell.lam[1]


def to_solve(cells: list[Cell], folder: Folder, force: bool, retry_errors: bool) -> tuple[list[Cell], list[str]]:
    """The cells, and a line for each reason that some of them are solved again."""
    earlier = defaultdict(list)
    for record in folder.superseded_records():
        earlier[tuple(record["row"][name] for name in ("data", "replicate", "model", "solver"))].append(record)
    missing = []
    reasons: Counter[str] = Counter()
    for cell in cells:
        if own := folder.record(cell.key):
            reason = _why_again(cell, own, force, retry_errors)
            if reason is None:
                continue
        else:
            alike = earlier[cell.data.label, cell.data.replicate, cell.model.label, cell.solver_label]
            changes = [_what_changed(cell, record) for record in alike if _is_at_same_lam(cell, record)]
            fewest = sorted(changes, key=len)[:1]
            reason = ", and ".join(fewest[0]) if fewest else ""
        missing.append(cell)
        reasons[reason] += 1
    del reasons[""]
    return missing, [f"solving {count} old cell{'s' * (count > 1)} again: {why}" for why, count in reasons.items()]
