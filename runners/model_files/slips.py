"""A beginner's slips in a Pyomo script, each said in a beginner's terms and with its line."""

import ast
import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

from dantzig_lab.api.user_code import UserCodeError, UserFile
from dantzig_lab.core.errors import InputError, warn

COMPONENTS = ("Constraint", "Objective")
HOW_TO_ADD = "write m.name = pyo.Constraint(expr=...)"
# Pyomo's words, and ours.
PLAINER = {
    r"[Ss]trict inequality": "a constraint takes <=, >= or ==; with < or > there may be no best point",
    r"Cannot convert non-constant Pyomo": (
        "a variable has no value yet, so it cannot be used in if, and, or, !=, max() or min(); "
        "for two bounds write (lower, expression, upper), and for a largest value dl.maximum"
    ),
    r"Implicit conversion of Pyomo numeric": "a variable has no value yet, so float() and math cannot take it",
    r"rule returned None": "the rule returns nothing; end it with return and the expression, or pyo.Constraint.Skip",
    r"trivial Boolean": "this constraint has no variable in it, so it is simply true or false",
    r"unsupported operand type\(s\) for \^": "a power is written **, not ^",
    r"'Indexed(Var|Param)'(?! object has no)": "an indexed component needs its index here, as in m.x[i]",
    r"does not have a proper value": "a constraint needs a comparison with <=, >= or ==",
}


def _called(node: ast.AST) -> str:
    """The last word of the name that a call calls."""
    return ast.unparse(node.func).rpartition(".")[2] if isinstance(node, ast.Call) else ""


def _lost(statement: ast.AST, read_names: set[str]) -> ast.expr | None:
    """A value that is made and then used for nothing."""
    if isinstance(statement, ast.Expr):
        return statement.value
    if isinstance(statement, ast.Assign) and all(
        isinstance(target, ast.Name) and target.id not in read_names for target in statement.targets
    ):
        return statement.value
    return None


def _is_about_a_model(comparison: ast.Compare, holders: set[str]) -> bool:
    parts = list(ast.walk(comparison))
    owners = {part.value.id for part in parts if isinstance(part, ast.Attribute) and isinstance(part.value, ast.Name)}
    is_evaluated = any(_called(part) == "value" or getattr(part, "attr", "") == "value" for part in parts)
    return isinstance(comparison.ops[0], ast.LtE | ast.GtE | ast.Eq) and bool(owners & holders) and not is_evaluated


def refuse_lost_statements(path: str, tree: ast.AST) -> None:
    """Python runs these without complaint, and they add nothing to the model."""
    nodes = list(ast.walk(tree))
    read_names = {node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Load)}
    made = (node for node in nodes if isinstance(node, ast.Assign) and _called(node.value).endswith("Model"))
    holders = {ast.unparse(node.targets[0]) for node in made}
    for node in nodes:
        value = _lost(node, read_names)
        if isinstance(value, ast.Compare) and _is_about_a_model(value, holders):
            raise UserCodeError(f"{path}:{value.lineno}: this comparison is no part of the model; {HOW_TO_ADD}")
        if value is not None and (kind := _called(value)) in COMPONENTS:
            advice = f"write m.name = pyo.{kind}(...)"
            raise UserCodeError(f"{path}:{value.lineno}: this {kind} is never put into the model; {advice}")


def _on_replacement(is_strict: bool, record: logging.LogRecord) -> bool:
    if found := re.match(r"Implicitly replacing the Component attribute (\S+)", record.getMessage()):
        words = f"{found[1]} is defined a second time, which throws the first away"
        if is_strict:
            raise InputError(f"{words}; give each its own name, or index it by a set")
        warn(words)
    return False  # Pyomo logs each error that it also raises


@contextmanager
def in_plain_words(file: UserFile, is_strict: bool) -> Iterator[None]:
    """Within this, an error has the file's line. Defining a component twice is one, or else gets a warning."""
    on_replacement = partial(_on_replacement, is_strict)
    logger = logging.getLogger("pyomo.core")
    level = logger.level
    logger.setLevel(logging.WARNING)
    logger.addFilter(on_replacement)
    try:
        with file.blamed():
            yield
    except UserCodeError as error:
        place, words = re.fullmatch(r"(.*?): (?:InputError: )?(.*)", str(error), re.DOTALL).groups()  # type: ignore[union-attr]
        plainer = (ours for theirs, ours in PLAINER.items() if re.search(theirs, words))
        raise UserCodeError(f"{place}: {next(plainer, words)}") from None
    finally:
        logger.removeFilter(on_replacement)
        logger.setLevel(level)


def line_of_component(tree: ast.Module, message: str) -> int | None:
    """Where the component that a message begins with is defined."""
    lines = {}
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
            lines[node.attr] = node.lineno
        elif isinstance(node, ast.FunctionDef) and node.decorator_list:
            lines[node.name] = node.lineno
    found = re.match(r"(?:constraint |objective |variable |expression )?(\w+)[ \[]", message)
    return lines.get(found[1]) if found and found[1] != "a" else None
