"""Harvest rules: what managers decide. Subclass `Rule`, or write a plain function of the data, to add your own."""

from mse.rules import assessed as assessed  # Scenario files can name only the kinds that have been imported.
from mse.rules.base import Curve, Rule
from mse.rules.catch_rate import CorrectiveTac, GullandTac, InertiaTac
from mse.rules.councils import IccatAlbacore, IcesMsy, IotcSkipjack, MafmcPStar, NpfmcTier3, Pfmc4010
from mse.rules.escapement import ConstantEscapement
from mse.rules.feedback import Feedback
from mse.rules.fixed import ConstantEffort, ConstantTac, NoFishing, Schedule
from mse.rules.ices import IcesChr, IcesRb, TwoOverThree
from mse.rules.index import IndexHarvestRate, Islope, Ismooth, Itarget
from mse.rules.ramp import Ramp
from mse.rules.recovery import Recovery
from mse.rules.wrappers import ChangeLimit, LeastTac, OpenAccess, Switch

__all__ = [
    "ChangeLimit",
    "ConstantEffort",
    "ConstantEscapement",
    "ConstantTac",
    "CorrectiveTac",
    "Curve",
    "Feedback",
    "GullandTac",
    "IccatAlbacore",
    "IcesChr",
    "IcesMsy",
    "IcesRb",
    "IndexHarvestRate",
    "InertiaTac",
    "IotcSkipjack",
    "Islope",
    "Ismooth",
    "Itarget",
    "LeastTac",
    "MafmcPStar",
    "NoFishing",
    "NpfmcTier3",
    "OpenAccess",
    "Pfmc4010",
    "Ramp",
    "Recovery",
    "Rule",
    "Schedule",
    "Switch",
    "TwoOverThree",
]
