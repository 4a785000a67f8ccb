"""Operating models: hypotheses about the truth. Subclass `Model` to add your own."""

from mse._base.docstrings import exported
from mse.models.age import AgeStructured as AgeStructured
from mse.models.age.schedules import Group as Group
from mse.models.base import Model as Model
from mse.models.catalogue import shipped as shipped
from mse.models.conditions import History as History
from mse.models.exchange import Control as Control
from mse.models.exchange import Outcome as Outcome
from mse.models.exchange import ReferencePoints as ReferencePoints
from mse.models.inertia import Inertia as Inertia
from mse.models.production import Fox as Fox
from mse.models.production import PellaTomlinson as PellaTomlinson
from mse.models.production import Schaefer as Schaefer
from mse.models.surveys import Survey as Survey
from mse.models.variation import Change as Change
from mse.models.variation import Uncertainty as Uncertainty
from mse.numerics.ops import Ops as Ops

__all__ = exported(globals())
