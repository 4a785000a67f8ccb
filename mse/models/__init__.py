"""Operating models: hypotheses about the truth. Subclass `Model` to add your own."""

from mse.models.age import AgeStructured
from mse.models.age.schedules import Group
from mse.models.base import Model
from mse.models.catalogue import shipped
from mse.models.conditions import History
from mse.models.exchange import Control, Outcome, ReferencePoints
from mse.models.inertia import Inertia
from mse.models.production import Fox, PellaTomlinson, Schaefer
from mse.models.surveys import Survey
from mse.models.variation import Change, Uncertainty
from mse.numerics.ops import Ops

__all__ = [
    "AgeStructured",
    "Change",
    "Control",
    "Fox",
    "Group",
    "History",
    "Inertia",
    "Model",
    "Ops",
    "Outcome",
    "PellaTomlinson",
    "ReferencePoints",
    "Schaefer",
    "Survey",
    "Uncertainty",
    "shipped",
]
