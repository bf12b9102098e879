"""A variable's values with their labels, as plain data and as pandas objects."""

from collections.abc import Hashable, Sequence
from itertools import product
from typing import Any, NamedTuple

from .linalg.blas import Array


class Table(NamedTuple):
    values: Array
    """A number, a vector or a matrix."""
    axes: tuple[Sequence[Hashable], ...] = ()

    def as_pandas(self, name: str) -> Any:
        """A float, a Series or a DataFrame."""
        if not self.axes:
            return float(self.values)
        import pandas as pd

        indexes = [pd.Index(labels if isinstance(labels, range) else list(labels)) for labels in self.axes]
        if len(indexes) == 1:
            return pd.Series(self.values, *indexes, name=name, copy=True)
        return pd.DataFrame(self.values, *indexes, copy=True)

    def by_entry(self, name: str) -> dict[str, float]:
        """Under names such as x[bread]."""
        if not self.axes:
            return {name: float(self.values)}
        keys = (",".join(map(key_text, key)) for key in product(*self.axes))
        return dict(zip((f"{name}[{key}]" for key in keys), self.values.reshape(-1).tolist(), strict=True))


def key_text(key: Hashable) -> str:
    return ",".join(map(str, key)) if isinstance(key, tuple) else str(key)
