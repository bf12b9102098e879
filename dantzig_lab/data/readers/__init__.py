"""One reader for `fit` and for configs: any supported file to X, y and the predictors' names."""

from .data import Data
from .dataset import read_data
from .matching import read_like
from .source import ReadOptions

__all__ = ["Data", "ReadOptions", "read_data", "read_like"]
