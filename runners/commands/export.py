"""`dantzig-lab export`."""

import re
import tempfile
from argparse import Namespace
from pathlib import Path
from typing import Any

import pyomo.environ as pyo

from dantzig_lab.algebra.compiler import compile_model
from dantzig_lab.algebra.transforms.plain import reformulate
from dantzig_lab.core.errors import InputError, UnsupportedError
from dantzig_lab.core.pyomo_types import Model

from ..files import refuse_overwrite, write_whole
from .subject import subject_of

# Words that an LP or MPS reader takes for a section, a bound or the start of a number, and Pyomo's own names.
RESERVED = re.compile(
    r"""(?ix) [^a-z].* | e\d.* | (inf|nan).* | e | st | s_t | end(ata)? | free | (min|max)(imi[sz]e|imum)?
    | bounds? | bnd | bin(ary|aries)? | gen(erals?)? | int(egers?)? | semis? | semi_?continuous | sos\d?
    | subject | such
    | name | obj(sen[sc]e?|name|ective_?sense)? | rows | columns | rhs | ranges? | rng | (quadobj|[qc]+(matrix|section))
    | marker | mark\d+ | int(org|end) | sets | indicators | gencons | pwl(obj|nam|con)? | lazy(cons)? | usercuts?
    | (delayed|modelcuts).* | one_var_constant | scalarconstraint | [cr]_[elu]_.*"""
)
SMALLEST_READ = 1e-9  # HiGHS drops smaller coefficients as it reads
LONGEST_NAME = 80  # CBC takes 100 characters, and Pyomo adds some to a row's name
NEGATED = "MPS files minimise, so this one has the objective negated, and its optimum is the negative of the model's"


class Labeler:
    """Readable names, such as v(3), in the few characters that every LP and MPS reader takes."""

    def __init__(self) -> None:
        self._taken: set[str] = set()

    def __call__(self, component: Any) -> str:
        name = re.sub(r"[^A-Za-z0-9_()]", "_", component.name.replace("[", "(").replace("]", ")"))[:LONGEST_NAME]
        name = f"x_{name}" if RESERVED.fullmatch(name) else name
        while name in self._taken:
            name += "_"
        self._taken.add(name)
        return name


def _as_minimisation(model: Model) -> Model:
    """MPS has no sense that every reader knows: glpsol refuses OBJSENSE, and CBC ignores it."""
    model = reformulate(model)
    objective = next(model.component_data_objects(pyo.Objective, active=True))
    objective.set_value(-objective.expr)
    objective.sense = pyo.minimize
    return model


def _for_every_reader(content: bytes, is_negated: bool) -> bytes:
    """Of Pyomo's MPS. CBC reads the fields by their columns unless the name is followed by FREE."""
    content = re.sub(rb"(?m)^OBJSENSE\n +MIN\n", b"", content)
    content = re.sub(rb"(?m)^NAME .*", rb"\g<0> FREE", content, count=1)
    # Pyomo writes 10E20 for an integer with no bound, which glpsol takes as a number.
    content = re.sub(rb"(?m)^ LI (BOUND \S+) -10E20$", rb" MI \1", content)
    content = re.sub(rb"(?m)^ UI (BOUND \S+) 10E20$", rb" PL \1", content)
    return (f"* {NEGATED}\n".encode() if is_negated else b"") + content


def write_model(model: Model, path: Path) -> None:
    compiled = compile_model(model)
    if kind := compiled.structured.smooth_kind:
        raise UnsupportedError(f"this model has {kind}, which no LP or MPS file can hold")
    is_mps = path.suffix.lower() == ".mps"
    is_negated = is_mps and compiled.sense != 1
    if is_negated:
        model = _as_minimisation(model)
    elif not compiled.is_plain or compiled.structured.integers.size:  # which also makes integers' bounds whole
        model = reformulate(model)
    model.name = re.sub(r"[^A-Za-z0-9_+]", "_", model.local_name)
    with tempfile.TemporaryDirectory() as folder:
        draft = Path(folder) / f"model{path.suffix.lower()}"
        model.write(str(draft), io_options={"labeler": Labeler()}, int_marker=is_mps)
        content = draft.read_bytes()
    # SCIP refuses the spaces in Pyomo's `x ^ 2`.
    write_whole(path, _for_every_reader(content, is_negated) if is_mps else content.replace(b" ^ 2", b"^2"))


def main(arguments: Namespace) -> int:
    out = arguments.out
    if out.suffix.lower() not in (".lp", ".mps"):
        raise InputError(f"--out must end in .lp or .mps, not {out.name!r}")
    refuse_overwrite([out], arguments.force)
    compiled = subject_of(arguments).compiled
    A = compiled.program.A
    write_model(compiled.model, out)
    print(f"wrote {out}: {A.shape[0]} rows, {A.shape[1]} columns, {A.nnz} nonzeros")
    if out.suffix.lower() == ".mps" and compiled.sense != 1:
        print(f"{NEGATED}; an .lp file keeps the sense")
    if compiled.program.cones:
        print("it has quadratic constraints, which Gurobi, CPLEX and SCIP read, and glpsol, CBC and HiGHS do not")
    elif compiled.program.Q.nnz:
        print("it has a quadratic objective, which HiGHS reads; do not give it to glpsol or CBC")
    if tiny := int((abs(A.data) < SMALLEST_READ).sum()):
        print(f"{tiny} coefficients are below {SMALLEST_READ:g}, and a solver may drop them; --scale may help")
    return 0
