"""`dantzig-lab export`."""

import re
import tempfile
from argparse import Namespace
from dataclasses import fields
from pathlib import Path
from typing import Any

from dantzig_lab.core.certificate import LASSO
from dantzig_lab.core.compiler import compile_model
from dantzig_lab.core.errors import InputError
from dantzig_lab.core.formulation import Model
from dantzig_lab.core.generators import generate
from dantzig_lab.core.problem import Problem
from dantzig_lab.core.readers import ReadOptions, read_data
from dantzig_lab.core.standardise import Standardised

from ..files import refuse_overwrite, write_whole
from ..text import one_line
from ..user_model import ModelSpec
from .shared import model_spec, read_options, refuse_flags

# Words that an LP reader takes for a section, a bound or the start of a number.
RESERVED = re.compile(
    r"(?i)[^a-z].*|e\d.*|(inf|nan).*|e|st|end|free|min(imi[sz]e|imum)?|max(imi[sz]e|imum)?|bounds?|bin(ary|aries)?|gen(erals?)?|integers?|semis?|sos|subject|such"
)
SMALLEST_READ = 1e-9  # HiGHS drops smaller coefficients as it reads


class Labeler:
    """Readable names, such as v(3), in the few characters that every LP and MPS reader takes."""

    def __init__(self) -> None:
        self._taken: set[str] = set()

    def __call__(self, component: Any) -> str:
        name = re.sub(r"[^A-Za-z0-9_()]", "_", component.name.replace("[", "(").replace("]", ")"))[:200]
        name = f"x_{name}" if RESERVED.fullmatch(name) else name
        while name in self._taken:
            name += "_"
        self._taken.add(name)
        return name


def write_model(model: Model, path: Path) -> None:
    model.name = re.sub(r"[^A-Za-z0-9_+]", "_", model.local_name)
    with tempfile.TemporaryDirectory() as folder:
        draft = Path(folder) / f"model{path.suffix.lower()}"
        model.write(str(draft), io_options={"labeler": Labeler()})
        write_whole(path, draft.read_bytes())


def _problem(arguments: Namespace, spec: ModelSpec) -> Problem:
    if arguments.data:
        refuse_flags(arguments, ["n", "p", "T", "seed"], "with --data")
        read = read_data(arguments.data, read_options(arguments))
        X, y = read.X, read.y
        for note in read.notes:
            print(one_line(note))
    else:
        refuse_flags(arguments, [each.name for each in fields(ReadOptions)], "without --data")
        n, p = arguments.n or 20, arguments.p or 50
        T = max(min(n, p) // 6, 1) if arguments.T is None else arguments.T
        drawn = generate(n, p, T, arguments.seed or 0)
        X, y = drawn.X, drawn.y
    prepared = Standardised(X, y, arguments.center, arguments.scale)
    problem = Problem(prepared.X, prepared.y)
    if not spec.has_parameter:
        refuse_flags(arguments, ["lam", "lam_ratio"], "to a model with no parameter")
        return problem
    if spec.kind is LASSO:
        refuse_flags(arguments, ["lam_ratio"], "to lasso; give its t as --lam")
    if arguments.lam is None and arguments.lam_ratio is None:
        raise InputError("give λ with --lam or --lam-ratio")
    return problem.at(arguments.lam if arguments.lam_ratio is None else arguments.lam_ratio * problem.lam_max)


def main(arguments: Namespace) -> int:
    out = arguments.out
    if out.suffix.lower() not in (".lp", ".mps"):
        raise InputError(f"--out must end in .lp or .mps, not {out.name!r}")
    refuse_overwrite([out], arguments.force)
    spec = model_spec(arguments)
    model = spec.build(_problem(arguments, spec))
    A = compile_model(model).program.A
    write_model(model, out)
    print(f"wrote {out}: {A.shape[0]} rows, {A.shape[1]} columns, {A.nnz} nonzeros")
    if tiny := int((abs(A.data) < SMALLEST_READ).sum()):
        print(f"{tiny} coefficients are below {SMALLEST_READ:g}, and a solver may drop them; --scale may help")
    return 0
