"""scikit-learn estimators for any model, and what they are made of."""

from .regressors import BasisPursuitDenoising, DantzigSelector, DantzigSelectorCV, SparseRegressor, SparseRegressorCV

__all__ = ["BasisPursuitDenoising", "DantzigSelector", "DantzigSelectorCV", "SparseRegressor", "SparseRegressorCV"]
