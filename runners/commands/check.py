"""`dantzig-lab check`. Each hand-in is run and marked in a process of its own, under a time limit."""

from argparse import Namespace
from collections.abc import Sequence
from contextlib import closing
from functools import partial
from pathlib import Path

from dantzig_lab.core.errors import InputError
from dantzig_lab.core.progress import counting
from dantzig_lab.core.pyomo_types import Model
from dantzig_lab.core.solution import Status
from dantzig_lab.core.text import aligned, csv_text
from dantzig_lab.teaching.marking import mark, solved_reference

from ..config.programs import KINDS, Carried, ProgramSpec
from ..execution.cell import Announce, failure
from ..execution.worker import Worker
from ..files import matching, refuse_overwrite, write_whole
from ..model_files import MODEL_FILE
from ..results import Outcome
from .subject import SCRIPT

HEADER = ("file", "mark", "reason")
FAILED = "failed"


def _spec(path: Path, name: str | None, data: Path | None) -> ProgramSpec:
    carried = Carried.read(data.absolute()) if data else None
    return ProgramSpec(str(path), None, function=name or "", file=Carried.read(path.absolute()), data=carried)


def _model(spec: ProgramSpec) -> Model:
    if not MODEL_FILE.fullmatch(spec.file.path.name):
        raise InputError(f"{spec.label} is not {KINDS}")
    with spec.built() as model:
        return model


def _mark(reference: ProgramSpec, handin: ProgramSpec, decisions: Sequence[str] | None, announce: Announce) -> Outcome:
    try:
        ours = _model(reference)
        announce({})
        theirs = _model(handin)
        announce({})  # the marking has a time limit of its own
        found = mark(theirs, ours, decisions)
    except Exception as error:
        return Outcome(failure(error))
    return Outcome({"status": "right" if found else "wrong", "message": found.words})


def main(arguments: Namespace) -> int:
    if not 0 < arguments.time_limit < float("inf"):
        raise InputError(f"--time-limit must be a positive number of seconds, not {arguments.time_limit}")
    if arguments.out:
        refuse_overwrite([arguments.out], arguments.force)
    named = SCRIPT.fullmatch(arguments.reference)
    reference = _spec(Path(named[1] if named else arguments.reference), named and named[2], arguments.dat)
    solved_reference(_model(reference), arguments.decisions)
    paths = list(dict.fromkeys(path for pattern in arguments.handins for path in matching(pattern)))
    rows = []
    with closing(Worker()) as worker, counting("hand-ins") as report:
        for path in paths:
            task = partial(_mark, reference, _spec(path, None, arguments.dat), arguments.decisions)
            row = worker.supervise(task, {}, arguments.time_limit).row
            reason = row["message"].replace(str(path.absolute()), path.name)
            rows.append((str(path), FAILED if isinstance(row["status"], Status) else row["status"], reason))
            report(len(rows), len(paths))
    print(aligned([HEADER, *rows], left=3))
    marks = [row[1] for row in rows]
    print("\n" + ", ".join(f"{marks.count(each)} {each}" for each in ("right", "wrong", FAILED)))
    if arguments.out:
        write_whole(arguments.out, csv_text([HEADER, *rows]))
    return 0
