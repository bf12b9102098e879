"""Matrices that are referred to and not copied, and dense products through BLAS."""
