"""What reading a file gives."""

from dataclasses import dataclass, field

from dantzig_lab.core.linalg.blas import Array, Sparse

from .columns import Column


@dataclass(eq=False)
class Data:
    X: Array | Sparse
    y: Array
    names: list[str]
    target: str
    notes: list[str]
    """What was left out, encoded or assumed."""
    columns: list[Column] = field(default_factory=list)
    """For a table, how its columns became the predictors."""
    header: list[str] = field(default_factory=list)
    """The names of all the file's columns."""
    first_index: int | None = None
    decimal: str | None = None
    has_header: bool = False
    classes: tuple[str, str] | None = None
    """For a target of two words: the one that y has as 0, and the one that it has as 1."""
    groups: Array | None = None
    """A number for each row's group, if a column was named as that."""
