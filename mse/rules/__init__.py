"""Harvest rules: what managers decide. Subclass `Rule`, or write a plain function of the data, to add your own."""

from mse._base.docstrings import exported
from mse.rules import assessed as assessed  # Scenario files can name only the kinds that have been imported.
from mse.rules.base import Curve as Curve
from mse.rules.base import Rule as Rule
from mse.rules.catch_rate import CorrectiveTac as CorrectiveTac
from mse.rules.catch_rate import GullandTac as GullandTac
from mse.rules.catch_rate import InertiaTac as InertiaTac
from mse.rules.councils import IccatAlbacore as IccatAlbacore
from mse.rules.councils import IcesMsy as IcesMsy
from mse.rules.councils import IotcSkipjack as IotcSkipjack
from mse.rules.councils import MafmcPStar as MafmcPStar
from mse.rules.councils import NpfmcTier3 as NpfmcTier3
from mse.rules.councils import Pfmc4010 as Pfmc4010
from mse.rules.escapement import ConstantEscapement as ConstantEscapement
from mse.rules.feedback import Feedback as Feedback
from mse.rules.fixed import ConstantEffort as ConstantEffort
from mse.rules.fixed import ConstantTac as ConstantTac
from mse.rules.fixed import NoFishing as NoFishing
from mse.rules.fixed import Schedule as Schedule
from mse.rules.ices import IcesChr as IcesChr
from mse.rules.ices import IcesRb as IcesRb
from mse.rules.ices import TwoOverThree as TwoOverThree
from mse.rules.index import IndexHarvestRate as IndexHarvestRate
from mse.rules.index import Islope as Islope
from mse.rules.index import Ismooth as Ismooth
from mse.rules.index import Itarget as Itarget
from mse.rules.ramp import Ramp as Ramp
from mse.rules.recovery import Recovery as Recovery
from mse.rules.wrappers import ChangeLimit as ChangeLimit
from mse.rules.wrappers import LeastTac as LeastTac
from mse.rules.wrappers import OpenAccess as OpenAccess
from mse.rules.wrappers import Switch as Switch

__all__ = exported(globals())
