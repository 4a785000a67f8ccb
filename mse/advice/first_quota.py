"""The TAC that each of a study's rules gives on the study's own real data, as `mse advise` would."""

import warnings
from collections.abc import Callable
from itertools import islice

from mse._base.errors import InputError, RunError
from mse._base.settings import Table
from mse.advice.choosing import as_assessed
from mse.advice.context import Context, model_of
from mse.advice.from_assessment import AssessmentAdviser
from mse.advice.from_data import DataAdviser
from mse.advice.result import Advised
from mse.data import StockData
from mse.evaluation.results.archive import Archive
from mse.rules.base import Rule

_MOST_RULES = 200
"""A fit for each rule that needs the status takes a good part of a second. The rest get the simulated TAC."""


def quotas_from_assessment(archive: Archive) -> Table:
    """Return the first quotas on the assessment behind the model with the most weight, if it has one."""
    context = Context.of_results(archive)
    record = context.model_info.table.get("assessment") if context.model_info else None
    if not record:
        return {}

    def source(table: Table) -> object:
        own = table.get("assessment") or {}
        return own.get("digest"), own.get("stock")

    assert context.model_info
    alike = {
        name: info for name, info in context.models.items() if source(info.table) == source(context.model_info.table)
    }
    try:
        context = context.with_model(as_assessed(alike))
        assert context.model_info
        adviser = AssessmentAdviser(model_of(context.model_info), context, None, None)
    except (InputError, RunError):
        return {}
    return _quotas(context, adviser.advise)


def quotas_from_data(archive: Archive, stock: StockData) -> Table:
    """Return the first quotas on the yearly data that the model with the most weight was fitted to."""
    context = Context.of_results(archive)

    def advise(name: str, rule: Rule) -> Advised:
        assessment, is_declared = context.assessment(rule, {})
        return DataAdviser(stock, rule, context, assessment=assessment, is_declared=is_declared).advise(name)

    return _quotas(context, advise)


def _quotas(context: Context, advise: Callable[[str, Rule], Advised]) -> Table:
    """Return the year, TAC and model by rule, without the rules that set no TAC or cannot give real advice."""
    quotas = {}
    for name in islice(context.rules, _MOST_RULES):
        try:
            with warnings.catch_warnings(action="ignore"):
                advised = advise(name, context.rule(name, {}))
        except (InputError, RunError):
            continue
        if advised.tac is not None and advised.year not in context.set_tacs:
            quotas[name] = {"year": advised.year, "tac": advised.tac, "model": advised.model}
    return quotas
