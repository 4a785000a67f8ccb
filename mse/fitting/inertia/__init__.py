"""Fitting the inertia model, and Gulland's, by the regressions of Lleonart, Salat and Roel (1985)."""
