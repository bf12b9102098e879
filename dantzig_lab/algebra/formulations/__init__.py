"""Formulations: functions that build a model, and models that are written as text."""
