"""Putting the user's keys in place of what was read from an assessment."""

import numpy as np

from mse._base.words import listed
from mse.models import AgeStructured
from mse.models.age.recruitment import CURVE_KEYS, CURVES
from mse.models.dynamics import Dynamics

_MERGED = ("max_catch", "max_effort_multiple", "provenance")
"""Tables to which the user's entries are added."""
_FOLLOWERS = {"r0": "curve_ssb0", "initial_scale": "surveys"}
"""Draws that are made from those of another key."""


def with_keys(model: AgeStructured, keys: dict[str, object]) -> AgeStructured:
    """A value that the user gives is no longer drawn from the file's uncertainty, and no longer has its provenance."""
    assert model.assessment
    owners = [model, *model.groups.values(), *(years[0] for years in model.resampled.values())]
    replaced = tuple(key for key in keys if any(key in owner.model_fields_set for owner in owners))
    varied = {name for key in ("draws", "uncertainty") if isinstance(table := keys.get(key), dict) for name in table}
    gone = {*keys, *varied}
    gone |= {follower for key, follower in _FOLLOWERS.items() if key in gone}
    if keys.get("recruitment", model.recruitment) != model.recruitment:
        gone |= set(CURVE_KEYS) - set(CURVES.get(str(keys["recruitment"]), (None, ()))[1])
    kept: dict[str, object] = {
        key: {name: value for name, value in getattr(model, key).items() if name.split(".")[0] not in gone}
        for key in ("draws", "uncertainty", "provenance")
        if getattr(model, key)
    }
    for key in _MERGED:
        if isinstance(given := keys.get(key), dict) and isinstance(own := kept.get(key, getattr(model, key)), dict):
            keys[key] = own | given
    if isinstance(given := keys.get("cautions"), list | tuple):
        keys["cautions"] = (*model.cautions, *given)
    for one, other in (("fmsy", "fmsy_spr"), ("fmsy_spr", "fmsy")):
        if keys.get(one) is not None and getattr(model, other) is not None:
            kept[other] = None
    record, draws = model.assessment.replace(replaced=replaced), (kept | keys).get("draws", {})
    if isinstance(draws, dict) and (undrawn := [key for key in model.draws if key not in draws and "." not in key]):
        exception = f"Keys were given that take the place of the draws of {listed(undrawn)}."
        record = record.replace(uncertainty=(*record.uncertainty, exception))
    changed = model.replace(**kept | keys | {"assessment": record})
    joined = {key: value for key, value in _without_steps(model, changed).items() if key not in keys}
    return changed.replace(**joined) if joined else changed


def _without_steps(read: AgeStructured, changed: AgeStructured) -> dict[str, object]:
    """The history, surveys and draws by which each index still goes on from its past, if the starting stock changed."""
    before, after, found = Dynamics.of(read), Dynamics.of(changed), dict[str, object]()
    old, new = (float(np.ravel(d.index_scale() * d.model.biomass(d.first_state))[0]) for d in (before, after))
    if (history := read.history) and history.index and new != old:
        found["history"] = history.replace(index=[value and value * new / old for value in history.index])
    surveys, draws = dict(changed.surveys), dict(changed.draws)
    for name, survey in read.surveys.items():
        if surveys.get(name) == survey and survey.catchability:
            old, new = (float(d.surveyed(survey, d.first_state, None)[0]) for d in (before, after))
            if old and new and new != old:
                surveys[name] = survey.replace(catchability=survey.catchability * old / new)
                if (key := f"surveys.{name}.catchability") in draws:
                    draws[key] = tuple(value * old / new for value in draws[key])
                found |= {"surveys": surveys, "draws": draws}
    return found
