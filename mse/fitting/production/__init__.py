"""Fitting a production model by its observation-error likelihood."""
