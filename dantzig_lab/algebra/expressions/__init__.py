"""The tree that a model's vectors and matrices are made of, and the labels that travel with them.

Importing these modules enters their operations in the table of protocol.py.
"""

from . import arithmetic, indexing, products, shaping, sums

__all__ = ["arithmetic", "indexing", "products", "shaping", "sums"]
