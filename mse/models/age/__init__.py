"""The age-structured model."""

from mse.models.age.model import AgeStructured

__all__ = ["AgeStructured"]
