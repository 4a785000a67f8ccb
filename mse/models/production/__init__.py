"""Surplus production: Schaefer, Fox and Pella-Tomlinson."""

from mse.models.production.model import Fox, PellaTomlinson, Production, ProductionDynamics, Schaefer

__all__ = ["Fox", "PellaTomlinson", "Production", "ProductionDynamics", "Schaefer"]
