"""`mse.advise`: finding the rule, and whether it is given yearly data or an official assessment."""

import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mse._base.docstrings import documented
from mse._base.errors import InputError, warn
from mse.advice.choosing import model_for_file
from mse.advice.context import Context
from mse.advice.from_assessment import AssessmentAdviser
from mse.advice.from_data import DataAdviser, surveys_named_by
from mse.advice.matching import Unread
from mse.advice.result import Advised
from mse.data import StockData
from mse.evaluation.describing import describe
from mse.evaluation.results.results import Results, archive_of, load
from mse.importing.read import are_assessments
from mse.models import Model
from mse.rules.advice import Advice
from mse.rules.base import Rule
from mse.rules.data import Data
from mse.rules.following import names_followed
from mse.study.plugins import SCENARIO_ARGUMENTS, Paths, load_plugins
from mse.study.scenario import read_scenario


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
    model: str | None = None,
    stock: str | None = None,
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
    model
        The study's model to advise by. By default it is the assessment as it was read, or the model with most weight.
    stock
        The stock to read, where a file holds several; by default the study's.

    Examples
    --------
    >>> data = mse.StockData(years=range(2020, 2025), catch=[90] * 5, indices={"survey": [1, 1, 1, 1.1, 1.1]})
    >>> round(mse.advise(data, "ices-2-over-3", last_tac=100).tac)
    110
    """
    load_plugins(plugins)
    if last_tac is not None and not (isinstance(last_tac, int | float | np.number) and 0 <= last_tac < 1e18):
        raise InputError(f"The last TAC is {last_tac!r}, but must be a number, 0 or more.")
    files = list(data) if isinstance(data, list | tuple) else [data]
    are_files = all(isinstance(file, str | os.PathLike) for file in files)
    is_official = isinstance(data, Model) or (are_files and are_assessments(files))
    context = _context_of(scenario, study).with_model(model)

    own_settings = {key: value for key, value in (settings or {}).items() if not key.startswith("status.")}
    status_settings = {key.removeprefix("status."): v for key, v in (settings or {}).items() if key not in own_settings}
    chosen = context.rule(rule, own_settings)
    name = rule if isinstance(rule, str) else getattr(rule, "__name__", chosen.kind)

    if is_official:
        if status_settings:
            raise InputError("The status is the assessment's own, so it takes no settings. Leave those out.")
        assessed, context, cautions = _assessed_model(files, stock, context)
        advised = AssessmentAdviser(assessed, context, last_tac, reference_year).advise(name, chosen)
        advised.cautions.extend(cautions)
    else:
        assessment, is_declared = context.assessment(chosen, status_settings)
        if not isinstance(data, StockData):
            reading = {"stock": stock} if stock else {}
            unread = data if isinstance(data, Unread) else Unread(files, reading)
            needed = surveys_named_by(chosen)
            with_assessed = list(dict.fromkeys(needed + names_followed(assessment)))
            data = unread.read(context.fit.get("reading", {}), with_assessed, needed)
        advised = DataAdviser(
            data,
            chosen,
            context,
            assessment=assessment,
            is_declared=is_declared,
            last_tac=last_tac,
            reference_year=reference_year,
        ).advise(name)
    for line in advised.cautions:
        warn(line)
    return advised


def _context_of(scenario: str | os.PathLike[str] | None, study: Any) -> Context:
    if scenario is not None and study is not None:
        raise InputError("A scenario and a study are both given. Choose one: a study holds its scenario's rules too.")
    if study is not None:
        return Context.of_results(archive_of(study if isinstance(study, Results) else load(study)))
    if scenario is None:
        return Context({})
    read = read_scenario(scenario, replicates=1)
    about = describe(read.study)
    about.details["fits"] = read.fits
    return Context(read.study.rules, about, unsolved=tuple(read.problems))


def _assessed_model(files: Sequence[Any], stock: str | None, context: Context) -> tuple[Model, Context, list[str]]:
    """Return the model of the one assessment that is given, the context that goes with it, and any cautions."""
    if len(files) > 1:
        raise InputError(f"Advice comes from one assessment, but {len(files)} are given. Choose the adopted one.")
    given = files[0]
    if not isinstance(given, Model):
        return model_for_file(Path(given), stock, context)
    if not (getattr(given, "assessment", None) and given.history):
        raise InputError("data is a model with no assessment behind it. Give real data, or an assessment.")
    return given, context, []
