"""`mse.advise`: finding the rule, and whether it is given yearly data or an official assessment."""

import os
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from mse._base.docstrings import documented
from mse._base.errors import InputError, warn
from mse.advice.context import context_of
from mse.advice.from_assessment import advise_from, model_in
from mse.advice.from_data import Adviser
from mse.advice.matching import Unread
from mse.advice.result import Advised
from mse.data import StockData, read_data
from mse.importing.read import are_assessments
from mse.models import Model
from mse.rules.advice import Advice
from mse.rules.base import Rule
from mse.rules.data import Data
from mse.rules.following import names_followed
from mse.rules.procedure import nested
from mse.study.plugins import SCENARIO_ARGUMENTS, Paths, load_plugins


@documented(SCENARIO_ARGUMENTS)
def advise(
    data: Any,
    rule: Rule | str | Callable[[Data], Advice],
    *,
    study: Any = None,
    scenario: str | os.PathLike[str] | None = None,
    settings: Mapping[str, object] | None = None,
    last_tac: float | None = None,
    reference_year: int | None = None,
    plugins: Paths = (),
) -> Advised:
    """The advice that a rule gives for the year after the newest catch or survey, or as the study's lag has it.

    The result's `cautions` are also issued as warnings.

    Parameters
    ----------
    data
        What `read_data` returns, or what it reads. Or an official assessment, as a file or as `read_assessment`
        returns it, which then gives the status too.
    rule
        A rule, a kind, or the name of a rule in the `scenario` or the `study`.
    study
        A finished study, as its folder or its `Results`.
    settings
        Replace the rule's parameters. Those under `status.` choose the assessment.
    last_tac
        The TAC in force. Without one, the study's or else the last catch stands for it.
    reference_year
        Baselines rest on the data up to this year: by default the study's, or else that of the last catch.

    Examples
    --------
    >>> data = mse.StockData(years=range(2020, 2025), catch=[90] * 5, indices={"survey": [1, 1, 1, 1.1, 1.1]})
    >>> round(mse.advise(data, "ices-2-over-3", last_tac=100).tac)
    110
    """
    load_plugins(plugins)
    files = list(data) if isinstance(data, list | tuple) else [data]
    official = isinstance(data, Model) or (
        all(isinstance(f, str | os.PathLike) for f in files) and are_assessments(files)
    )
    if not (official or isinstance(data, StockData | Unread)):
        data = Unread(partial(read_data, *files))
    if last_tac is not None and not (isinstance(last_tac, int | float | np.number) and 0 <= last_tac < 1e18):
        raise InputError(f"The last TAC is {last_tac!r}, but must be a number, 0 or more.")
    context, own = context_of(scenario, study), dict(settings or {})
    status = {key.removeprefix("status."): own.pop(key) for key in list(own) if key.startswith("status.")}
    chosen = context.rule(rule, own)
    name = rule if isinstance(rule, str) else getattr(rule, "__name__", chosen.kind)
    if official:
        if status:
            raise InputError("The status is the assessment's own, so it takes no settings. Leave those out.")
        return _warned(advise_from(model_in(files, context), name, chosen, context, last_tac, reference_year))
    assessment, declared = context.assessment(chosen, status)
    needed = list(dict.fromkeys(name for _, part in nested(chosen) for name in names_followed(part)))
    assessed = names_followed(assessment)
    stock = data.with_indices(list(dict.fromkeys(needed + assessed)), needed) if isinstance(data, Unread) else data
    adviser = Adviser(stock, context, last_tac, reference_year, needed, assessed)
    return _warned(adviser.advise(name, chosen, assessment, declared))


def _warned(advised: Advised) -> Advised:
    for line in advised.cautions:
        warn(line)
    return advised
