"""Performance metrics. Subclass `Metric`, or write a plain function of a `Series`, to add your own."""

from mse._base.docstrings import exported
from mse.metrics.base import Metric as Metric
from mse.metrics.fishery import CatchVariation as CatchVariation
from mse.metrics.fishery import MeanCatch as MeanCatch
from mse.metrics.fishery import Npv as Npv
from mse.metrics.fishery import PClosed as PClosed
from mse.metrics.fishery import PShortfall as PShortfall
from mse.metrics.series import Series as Series
from mse.metrics.stock import FinalBiomass as FinalBiomass
from mse.metrics.stock import LowestBiomass as LowestBiomass
from mse.metrics.stock import PGreen as PGreen
from mse.metrics.stock import POverfished as POverfished
from mse.metrics.stock import POverfishing as POverfishing
from mse.metrics.stock import PRecovered as PRecovered
from mse.metrics.stock import RiskEver as RiskEver
from mse.metrics.stock import RiskMean as RiskMean
from mse.metrics.stock import RiskWorstYear as RiskWorstYear
from mse.metrics.stock import YearsToRecover as YearsToRecover

__all__ = exported(globals())
