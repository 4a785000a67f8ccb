"""Fitting a production model with process error, by its posterior."""
