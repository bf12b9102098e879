"""An LP or MPS file as a Pyomo model, by way of HiGHS's readers."""

import re
import tempfile
from pathlib import Path

import highspy
import numpy as np
from scipy import sparse

from dantzig_lab.algebra.transforms.plain import as_pyomo
from dantzig_lab.core.errors import InputError, UnsupportedError, warn
from dantzig_lab.core.program import Program
from dantzig_lab.core.pyomo_types import Model

SMALLEST_KEPT = 1e-12  # the least that HiGHS allows; it warns of any coefficient that it drops
TYPES = highspy.HighsVarType


def _read(path: Path) -> highspy.HighsModel:
    if not path.is_file():
        raise InputError(f"{path}: there is no such file")
    highs = highspy.Highs()
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder) / "reading.log"
        highs.setOptionValue("log_to_console", False)
        highs.setOptionValue("log_file", str(log))
        highs.setOptionValue("small_matrix_value", SMALLEST_KEPT)
        status = highs.readModel(str(path))
        highs.setOptionValue("log_file", "")
        remarks = re.findall(r"(?m)^(?:WARNING|ERROR): *(.*)", log.read_text(errors="replace"))
    if status == highspy.HighsStatus.kError:
        raise InputError(f"{path}: it cannot be read as an LP or MPS file: {'; '.join(remarks) or 'bad syntax'}")
    for remark in remarks:
        warn(f"{path}: {remark}")
    if not highs.getNumCol():
        raise InputError(f"{path}: it has no variables; an LP file begins with Minimize or Maximize")
    return highs.getModel()


def _hessian(model: highspy.HighsModel) -> sparse.csr_array:
    """HiGHS keeps its lower triangle."""
    stored = model.hessian_
    n = model.lp_.num_col_
    if not stored.dim_:
        return sparse.csr_array((n, n))
    lower = sparse.csc_array((stored.value_, stored.index_, stored.start_), shape=(n, n))
    return sparse.csr_array(lower + sparse.tril(lower, -1).T)


def read_program_file(path: Path) -> Model:
    """Each column and each row becomes a component, under its name in the file."""
    model = _read(path)
    lp = model.lp_
    n_rows = lp.num_row_
    n_columns = lp.num_col_
    types = list(lp.integrality_)
    if TYPES.kSemiContinuous in types or TYPES.kSemiInteger in types:
        raise UnsupportedError(f"{path}: it has semi-continuous variables; write each with a binary variable")
    sense = -1 if lp.sense_ == highspy.ObjSense.kMaximize else 1
    stored = lp.a_matrix_
    program = Program(
        c=sense * np.array(lp.col_cost_),
        Q=sense * _hessian(model),
        A=sparse.csc_array((stored.value_, stored.index_, stored.start_), shape=(n_rows, n_columns)).tocsr(),
        row_lower=np.array(lp.row_lower_),
        row_upper=np.array(lp.row_upper_),
        lower=np.array(lp.col_lower_),
        upper=np.array(lp.col_upper_),
        row_group=np.zeros(n_rows, int),
        column_group=np.zeros(n_columns, int),
        offset=sense * lp.offset_,
        integers=np.flatnonzero([each == TYPES.kInteger for each in types]),
    )
    columns = _distinct(list(lp.col_names_), n_columns, "column")
    rows = _distinct(list(lp.row_names_), n_rows, "row")
    return as_pyomo(program, columns, rows, path.name.partition(".")[0], sense=sense)[0]


def _distinct(names: list[str], count: int, kind: str) -> list[tuple[str, None]]:
    """HiGHS makes up a name for a row that has none, and drops all the names if two are alike."""
    if len(set(names)) != count:
        names = [""] * count
    is_own = (name and not name.startswith("HiGHS_") for name in names)
    return [(name if own else f"{kind}_{k}", None) for k, (name, own) in enumerate(zip(names, is_own, strict=True), 1)]
