"""Where each module and name of an earlier release is now. An address may itself be an old one."""


def _into(old: str, new: str, names: str) -> dict[str, tuple[str, ...]]:
    """Modules that kept their names as they went from one folder to another. "" is the package's own folder."""
    return {f"{old}.{name}".strip("."): (f"{new}.{name}".strip("."),) for name in names.split()}


# A module that is gone, and the modules that hold its names.
MOVED: dict[str, tuple[str, ...]] = {
    # From release 0.1.0.
    **_into("core", "algebra", "compiler dot formulation"),
    **_into("core", "data", "decoding generators readers standardise"),
    **_into(
        "core.readers", "data.readers", "arrays cells columns dataset formats grid matching selection source table"
    ),
    **_into("runners", "runners.config", "data plan schema user_model yaml_file"),
    **_into("runners", "runners.execution", "cell environment executors progress run supervisor worker"),
    "core.scaling": ("rewrites.scaling",),
    "core.terms": ("algebra.terms", "algebra.assembly"),
    "runners.algebra": ("runners.notation.matrices",),
    "solvers.reductions": ("rewrites.slacks", "rewrites.free_pairs"),
    # From release 0.2.0.
    **_into("core", "core.linalg", "blas design matrix"),
    **_into("core", "core.certificates", "certificate proofs"),
    "core.kkt": ("core.certificates.kkt", "core.certificates.residuals", "core.certificates.gap"),
    **_into("algebra", "algebra.canonical", "affine columns curvature"),
    **_into("algebra", "algebra.expressions", "dot factors"),
    "algebra.operands": ("algebra.expressions.operands", "algebra.expressions.labels"),
    "algebra.vectors": ("algebra.expressions.vectors", "algebra.expressions.nodes", "algebra.expressions.variables"),
    **_into("algebra", "algebra.compiler", "acceptance assembly compiled quadratics terms"),
    "algebra.built": ("algebra.formulations.built", "algebra.expressions.lam"),
    "algebra.formulation": ("algebra.formulations.formulation", "core.pyomo_types"),
    "algebra.language": ("algebra.formulations.language", "algebra.formulations.functions"),
    "algebra.written": ("algebra.formulations.written", "algebra.formulations.components"),
    **_into("algebra", "algebra.transforms", "dual intercept plain"),
    "algebra.reduction": ("algebra.expressions.scalar_node",),
    "rewrites": ("presolve",),
    **_into("rewrites", "presolve", "chain free_pairs idle recentring scaling slacks"),
    "rewrites.folding": ("presolve.reductions",),
    **_into(
        "rewrites.folding",
        "presolve.reductions",
        "defined empty_rows envelopes free_heads lone_columns lone_rows split_pairs",
    ),
    **_into("solvers", "solvers.external", "clarabel highs ipopt isolation pyomo_drivers"),
    "solvers.outside": ("solvers.external.outside", "solvers.external.dialects"),
    **_into("solvers", "solvers.driver", "basis diagnosis generation integers polish"),
    "solvers.effort": ("solvers.driver.continuous",),
    **_into("solvers", "solvers.native", "active_set barrier gram simplex textbook"),
    **_into("solvers.active_set", "solvers.native.active_set", "block factor homotopy matrix_free noise_bound single"),
    **_into("solvers.simplex", "solvers.native.simplex", "crossover screening"),
    **_into(
        "solvers.barrier",
        "solvers.native.barrier",
        "cones dantzig general mehrotra newton normal pricing restricted terms",
    ),
    "solvers.barrier.finish": ("solvers.native.barrier.crossover",),
    "solvers.barrier.folded": ("solvers.native.barrier.presolved",),
    "solvers.barrier.moving": ("solvers.native.barrier.separable_working_set", "solvers.native.barrier.moving_set"),
    "solvers.barrier.working": ("solvers.native.barrier.dantzig_working_set",),
    **_into("", "api", "paths series specs user_code"),
    **_into("", "pipeline", "changes grading"),
    "runners.notation": ("released.algebra", "teaching.notation", "teaching.notation.statement"),
    "runners.notation.expressions": ("teaching.notation.expressions",),
    "runners.notation.matrices": ("released.algebra", "teaching.notation.matrices"),
    "runners.text": ("core.text",),
    "job": ("pipeline.prepare",),
    "model_point": ("pipeline.points", "pipeline.load"),
    "routing": ("pipeline.capabilities",),
    "solving": ("api.solving",),
    "fitting": ("estimators",),
    **_into("fitting", "estimators", "fitter inspection validation"),
    "fitting.lam_range": ("api.lam_range",),
    **_into("", "teaching", "duality ranging tracing"),
    **_into("tracing", "teaching.tracing", "plane steps"),
    # From release 0.3.0.
    "solvers.native.active_set.penalised": ("solvers.native.active_set",),
    **_into("pipeline", "algebra.transforms", "changes"),
}

# Old modules whose names are now those of functions in their folder. Importing one the usual way would bind the
# module in the function's place, so these are entered as already imported.
SHADOWED = ("algebra.dot", "algebra.formulation")

# A module that is still there, and the modules that some of its names have gone to.
SPLIT: dict[str, tuple[str, ...]] = {
    "algebra.compiler": ("algebra.compiler.passes",),
    "api.series": ("api.responses", "api.compact"),
    "estimators": ("estimators.regressors",),
    "runners.execution.progress": ("core.progress",),
}

# For a module, old or present: each name that has changed, with its module and name now.
RENAMED: dict[str, dict[str, str]] = {
    "core.certificate": {
        **{name: f"core.kinds:{name}" for name in ("BASIS_PURSUIT", "BPDN", "DANTZIG", "LASSO", "Kind")},
        **{
            f"certify_{name}": f"core.kinds.{name}:certify_{name}"
            for name in ("basis_pursuit", "bpdn", "dantzig", "lasso")
        },
    },
    "runners.config": {
        name: f"runners.config.file:{name}" for name in ("ConfigFile", "load_config", "shipped_configs")
    },
    "algebra.compiler.quadratics": {"as_norm": "algebra.compiler.cones:as_cone"},
    "algebra.reduction": {"Reduction": "algebra.expressions.scalar_node:ScalarNode"},
    "algebra.factors": {"FEWEST_IN_BLOCK": "algebra.canonical.columns:FEWEST_IN_BLOCK"},
    "data.readers.formats": {"NOT_READ": "data.readers.foreign:BY_SUFFIX"},
    "data.readers.frames": {"read_r": "data.readers.r_data:read_r"},
    "routing": {"OUTSIDE_ADVICE": "pipeline.routes:OUTSIDE_ADVICE"},
    "core.separable": {"Functions": "core.separable:PiecewiseQuadratic"},
    "data.readers.table": {"fold": "data.readers.table:normalised", "find_table": "data.readers.layout:find_table"},
    "job": {
        "Stock": "pipeline.prepare:Source",
        "HINT_TOL": "pipeline.execute:HINT_TOL",
        "MISFIT": "pipeline.certify:MISFIT",
        "MOST_VALUES": "pipeline.certify:MOST_VALUES",
    },
    "rewrites.chain": {"Rewrite": "presolve.chain:Reduction"},
    "rewrites.folding": {"fold": "presolve.reductions:presolved"},
    "solvers.barrier": {
        "DENSE": "solvers.native.barrier.normal:DENSE",
        "solve_stock_dantzig": "solvers.native.barrier:solve_unchanged_dantzig",
    },
    "solvers.barrier.finish": {"finish": "solvers.native.barrier.crossover:crossover"},
    "solvers.barrier.folded": {"solve_folded": "solvers.native.barrier.presolved:solve_presolved"},
    "solvers.base": {"Attempt": "solvers.base:SolverResult"},
    "solvers.effort": {
        "Effort": "solvers.driver.continuous:Driver",
        "Outcome": "solvers.driver.continuous:CertifiedResult",
        "Task": "solvers.driver.continuous:Workspace",
    },
    "algebra.dot": {"Members": "algebra.operands:Operands", "forget_rules": "algebra.pyomo_internals:forget_rules"},
    "solvers.generation": {"Members": "solvers.generation:Membership"},
    "solvers.gram": {"scatter": "core.separable:scatter"},
    "solvers.simplex.crossover": {"like_dual": "core.kinds.dantzig:dual_guess"},
}
