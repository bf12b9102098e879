"""`dual_model`: the dual of an LP or a convex QP, as a Pyomo model."""

from dantzig_lab.algebra.transforms.dual import dual_program
from dantzig_lab.algebra.transforms.plain import as_pyomo, label_of, labels_of
from dantzig_lab.algebra.transforms.rebuilding import compile_present
from dantzig_lab.core.errors import UnsupportedError
from dantzig_lab.core.pyomo_types import Model


def dual_model(m: Model) -> Model:
    """The dual of an LP or a convex QP, which has the same optimum.

    The dual of minimising cᵀx subject to Ax ≥ b and x ≥ 0 is maximising bᵀy subject to Aᵀy ≤ c and y ≥ 0.

    Parameters
    ----------
    m : Pyomo model
        With no cones and no integer variables.

    Returns
    -------
    Pyomo model
        Its variables are named after m's constraints, and at an optimum they are the shadow prices in `m.dual`. Its
        constraints are named after m's variables. A QP's dual also keeps the variables that are squared.

    Examples
    --------
    >>> m = pyo.ConcreteModel()
    >>> m.x = pyo.Var(bounds=(0, None))
    >>> m.cost = pyo.Objective(expr=3 * m.x)
    >>> m.demand = pyo.Constraint(expr=2 * m.x >= 8)
    >>> dl.solve_model(dl.dual_model(m)).variables
    {'demand': 1.5}
    """
    compiled = compile_present(m)
    program = compiled.program
    if program.cones or program.integers.size or program.smooth:
        what = program.smooth_kind or ("a cone" if program.cones else "integer variables")
        raise UnsupportedError(f"dual_model takes an LP or a convex QP, and this model has {what}")
    columns, rows = labels_of(compiled)
    dual, labels = dual_program(program, columns, rows, compiled.sense)
    taken = {name for name, _ in labels}
    constraints = [(f"{name}_cost" if name in taken or name == "beta" else name, index) for name, index in columns]
    objective = f"dual_{label_of(compiled.objective)[0]}"
    model = as_pyomo(dual, labels, constraints, f"dual of {m.local_name}", objective, -compiled.sense)[0]
    object.__setattr__(model, "_primal", vars(m).get("_primal", m))  # `show` takes its sets and Params from there
    return model
