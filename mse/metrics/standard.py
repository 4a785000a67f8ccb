"""The metrics that every study reports."""

from collections.abc import Iterable

from mse._base.settings import Table
from mse.metrics import fishery, stock
from mse.metrics.base import Metric
from mse.models.base import Model


def standard_metrics(models: Iterable[Model], aimed_at: Iterable[Metric] = ()) -> list[Metric]:
    """Return the metrics that a study scores unasked. `aimed_at` are the metrics of its objectives."""
    limit = _named_limit(aimed_at)
    priced = [model for model in models if model.price is not None]
    gears = dict.fromkeys(gear for model in priced if len(model.gears) > 1 for gear in model.gears)
    nations = dict.fromkeys(nation for model in priced for nation in fishery.nations_of(model))
    whole_npv = [fishery.Npv()] if priced else []
    return [
        *whole_npv,
        fishery.MeanCatch(),
        fishery.CatchVariation(),
        stock.PGreen(),
        stock.POverfished(),
        stock.POverfishing(),
        stock.RiskMean(**limit),
        stock.RiskWorstYear(**limit),
        stock.RiskEver(**limit),
        stock.LowestBiomass(),
        stock.FinalBiomass(),
        stock.YearsToRecover(),
        stock.PRecovered(),
        fishery.PClosed(),
        fishery.PShortfall(),
        *(fishery.Npv(gear=gear) for gear in gears),
        *(fishery.Npv(nation=nation) for nation in nations),
    ]


def _named_limit(metrics: Iterable[Metric]) -> Table:
    """Return the keys of the first limit that has a name, or no keys if none has."""
    for metric in metrics:
        if isinstance(metric, stock.Risk) and metric.limit_name:
            return {"limit": metric.limit, "relative_to": metric.relative_to, "limit_name": metric.limit_name}
    return {}
