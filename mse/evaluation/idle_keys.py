"""Keys that a user gave a model, but that do nothing there, or less than they seem to. Each gets a caution."""

from collections.abc import Iterator

import numpy as np

from mse._base.arrays import Parameter
from mse._base.cautions import Caution
from mse._base.words import listed
from mse.loop.plan import Plan
from mse.models.age.dynamics import AgeDynamics
from mse.models.age.keys import AgeKeys
from mse.models.age.schedules import Schedules
from mse.models.base import Model
from mse.models.dynamics import Dynamics


def idle_keys(dynamics: Dynamics, plan: Plan) -> Iterator[Caution]:
    """Yield a caution for each key of the user's that has no effect, with what would give it one."""
    model = dynamics.model
    reasons = dict(_idle_in_any_model(model))
    if isinstance(dynamics, AgeDynamics):
        reasons |= _idle_in_age_model(dynamics)
        yield from _weights_left_behind(dynamics.model)
        yield from _free_releases(dynamics.model)
    for key, reason in reasons.items():
        if _is_the_users(model, key):
            yield Caution("idle key", f"{key} has no effect, since {reason}.")
    yield from _idle_biases(model, plan)


def _is_the_users(model: Model | AgeKeys, key: str) -> bool:
    """Return whether a key was given. Those that came with a base, a fit or an assessment have a provenance."""
    return key in model.model_fields_set and getattr(model, key) is not None and key not in model.provenance


def _idle_in_any_model(model: Model) -> Iterator[tuple[str, str]]:
    """Yield the keys that would do nothing in this model, each with the reason."""
    has_noise = bool(model.process_sd or "process_sd" in model.draws)
    has_start = model.process_start is not None or "process_start" in model.draws
    if model.errors:
        for key in ("process_sd", "process_autocorrelation", "process_cut"):
            if getattr(model, key):
                yield key, "errors gives every year's deviation"
    elif not has_noise:
        yield "process_cut", "there is no process error. Give process_sd"
        if model.process_autocorrelation and not has_start:
            yield "process_autocorrelation", "there is no process error. Give process_sd"
    if (model.errors or not has_noise) and not model.initial_sd:
        yield "bias_correction", "no error is drawn. Give process_sd"
    if not model.process_autocorrelation:
        yield "process_start", "each year's error is independent of the last. Give process_autocorrelation"
    if not model.changes:
        yield "reference_regime", "the model has no changes"


def _idle_in_age_model(dynamics: AgeDynamics) -> Iterator[tuple[str, str]]:
    """Yield the keys that would do nothing in this age-structured model, each with the reason."""
    model = dynamics.model
    if len(model.gears) == 1:
        yield "split", "there is only one gear"
    elif model.split == "f":
        yield "base_catch", 'the gears share a TAC by their F. Give base_effort, or set split = "catch"'
    if _keeps_everything(model):
        for key in ("discard_mortality", "discard_weight", "msy_of"):
            yield key, "no fish are discarded. Give retention"
    elif model.fmsy or model.fmsy_spr:
        yield "msy_of", "a proxy stands for FMSY"
    if len(model.seasons) == 1 and model.catch_follows == "total":
        yield "fishing_seasons", "there is one season, and a unit of effort takes its catch whatever F that needs"
    elif len(model.seasons) > 1 and not _differs_by_season(dynamics):
        yield "seasons", "nothing differs among them. Give fishing_seasons, or keys by season"
    if model.recruitment_lag < 2:
        yield "past_spawning_biomass", "recruits come from the last year's spawners at the earliest"
    for key in Schedules.model_fields:
        if not type(model).model_fields[key].is_required() and _is_shadowed(model, key):
            yield key, "every group or past year has its own"


def _differs_by_season(dynamics: AgeDynamics) -> bool:
    """Return whether dividing the year into seasons can change the result."""
    life = dynamics.life
    first, *later = life.seasons
    if life.pope or any(season.moves is not None for season in life.seasons):
        return True
    return not all(
        np.allclose(getattr(season, rate) / season.length, getattr(first, rate) / first.length)
        for season in later
        for rate in ("natural", "deaths", "dead")
    )


def _owners(model: AgeKeys) -> list[Schedules]:
    """Return the groups and the resampled past years, each of which may have schedules by age of its own."""
    return [*model.groups.values(), *(year for years in model.resampled.values() for year in years)]


def _keeps_everything(model: AgeKeys) -> bool:
    return _lowest(model, "retention") == 1


def _lowest(model: AgeKeys, key: str) -> float:
    """Return the lowest value of a fraction by gear and age, in the stock, its groups and its past years."""
    given = [getattr(owner, key) for owner in (model, *_owners(model)) if getattr(owner, key) is not None]
    by_gear: list[Parameter] = []
    for value in given:
        by_gear += value.values() if isinstance(value, dict) else [value]
    return min((float(np.min(each)) for each in by_gear), default=1.0)


def _is_shadowed(model: AgeKeys, key: str) -> bool:
    """Return whether the groups or the past years have a value of a key wherever the model's own would be used."""

    def covers(owner: Schedules) -> bool:
        value = getattr(owner, key)
        return set(value) >= set(model.gears) if isinstance(value, dict) else value is not None

    in_every_group = bool(model.groups) and all(covers(group) for group in model.groups.values())
    in_past_years = any(covers(years[0]) for years in model.resampled.values())
    return in_every_group or in_past_years


def _weights_left_behind(model: AgeKeys) -> Iterator[Caution]:
    """Yield a caution if an assessment's weights in the catch, or its fecundity, ignore a new weight in the stock."""
    if not model.assessment:
        return
    replaced = {path.rpartition(".")[2] for path in model.assessment.replaced}
    if "weight_at_age" not in replaced:
        return
    kept = [
        key
        for key in ("catch_weight", "discard_weight", "fecundity")
        if key not in replaced and any(getattr(owner, key) is not None for owner in (model, *_owners(model)))
    ]
    if kept:
        yield Caution(
            "weights left behind",
            f"weight_at_age is given, but {listed(kept)} are still the assessment's, and do not follow it. Give those "
            'too, or change them all in proportion with changes = [{ parameter = "weight_at_age", multiply = 0.9 }].',
        )


def _free_releases(model: AgeKeys) -> Iterator[Caution]:
    """Yield a caution if sparing some fish costs nothing, since the catch is in proportion to all the biomass."""
    if model.catch_follows != "total":
        return
    releases = not _keeps_everything(model) and _lowest(model, "discard_mortality") < 1
    reselects = _is_the_users(model, "selectivity") and "catch_follows" in model.provenance
    if releases or reselects:
        what = "Releasing fish alive" if releases else "A change in selectivity"
        yield Caution(
            "free releases",
            f'{what} costs no catch here, since catch_follows is "total": a unit of effort takes the same weight from '
            'the other fish. To count the cost, set it to "vulnerable" or "mortality", with a q to suit.',
        )


def _idle_biases(model: Model, plan: Plan) -> Iterator[Caution]:
    """Yield a caution for each bias in the data that has no effect, or that another key undoes."""
    observation = plan.observation_of(model)
    if plan.management_of(model).overshoot * observation.catch_bias < 0:
        yield Caution(
            "opposed biases",
            "overshoot and catch_bias work against each other, and catch_bias rescales past catches too. So a rule "
            "that builds on catches lowers its TAC, and hidden overfishing can look harmless. For catch that goes "
            "unreported from now on, use management.unreported.",
        )
    if observation.index_bias_from is None:
        return
    if not observation.index_bias:
        yield Caution("idle key", "index_bias_from has no effect, since there is no index_bias.")
    elif observation.index_bias_from >= Dynamics.of(model).first_year + plan.years:
        text = f"The bias in the index starts in {observation.index_bias_from}, after the last year of fishing."
        yield Caution("late change", text)
