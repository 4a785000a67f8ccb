"""A key that a user gives acts, or gets a caution or an error. Beside a file or a base, it changes only itself."""

import warnings
from functools import partial

import numpy as np
import pytest

import mse
from mse._base.settings import as_table
from mse.models import AgeStructured, Fox, Inertia, PellaTomlinson, Schaefer, shipped
from mse.models.dynamics import Dynamics

from .flstock.conftest import Invented
from .invented import Assessment


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("assessments")
    return {"report": Assessment().write(folder / "Report.sso"), "flstock": Invented().save(str(folder / "dab.rds"))}


@pytest.fixture
def read(files):
    return partial(mse.read_assessment, files["report"])


def differences(one, other, path=""):
    """The paths at which two plain tables differ."""
    if isinstance(one, dict) and isinstance(other, dict):
        keys = {**one, **other}
        return [found for key in keys for found in differences(one.get(key), other.get(key), f"{path}{key}.")]
    return [] if one == other else [path.rstrip(".")]


def changed(before, after):
    paths = differences(as_table(before), as_table(after))
    return [path for path in paths if not path.startswith(("assessment", "provenance"))]


@pytest.mark.parametrize(
    ("keys", "path"),
    [
        ({"groups": {"male": {"natural_mortality": 0.3}}}, "groups.male.natural_mortality"),
        ({"groups": {"male": {"selectivity": {"line": [1.0] * 9}}}}, "groups.male.selectivity.line"),
        ({"surveys": {"autumn_survey": {"cv": 0.4}}}, "surveys.autumn_survey.cv"),
        ({"surveys": {"eggs": {"cv": 0.4}}}, "surveys.eggs"),
        ({"history": {"index_cv": 0.3}}, "history.index_cv"),
    ],
)
def test_an_inner_key_changes_only_itself(read, keys, path):
    # What a survey or the index would see may move, and its scale is then made up for.
    assert [
        each for each in changed(read(), read(**keys)) if "catchability" not in each and each != "history.index"
    ] == [path]


def test_one_sex_with_its_own_mortality_is_still_the_assessed_stock(read, run):
    model = read(groups={"female": {"natural_mortality": 0.2}})
    first = [run(each, mse.rules.NoFishing(), years=1).spawning_biomass.values[0, 0] for each in (read(), model)]
    assert first[1] == pytest.approx(first[0]) and model.assessment.replaced == ("groups.female.natural_mortality",)
    with pytest.raises(mse.InputError, match=r"groups.Female is not a group of the model. Did you mean female"):
        read(groups={"Female": {"natural_mortality": 0.2}})


def test_a_key_for_one_gear_leaves_the_others(read):
    model = read(retention={"line": 0.5})
    assert model.groups["female"].retention == read().groups["female"].retention
    assert model.retention == {"trawl": 1.0, "line": 0.5}
    east = shipped("bluefin-east")
    other = shipped("bluefin-east", price={"trap": 1}, max_catch={"longline": 5})
    assert changed(east, other) == ["max_catch.longline", "price"]
    assert [a == b for a, b in zip(east.price, other.price, strict=True)] == [True, True, False, True, True]


def test_new_draws_join_the_old_and_an_empty_table_clears_them(read):
    model = read(draws={"steepness": [0.5, 0.9]})
    assert model.draws["r0"] == read().draws["r0"] and model.draws["steepness"][:4] == (0.5, 0.9, 0.5, 0.9)
    assert read(draws={}).draws == {} and read(surveys={}).surveys == {}


def test_new_values_of_a_survey_do_not_keep_the_old_scale(read):
    old = read().surveys["autumn_survey"]
    model = read(surveys={"autumn_survey": {"values": [1000 * value for value in old.values]}})
    assert model.surveys["autumn_survey"].catchability is None and not any("surveys" in key for key in model.draws)
    assert model.surveys["autumn_survey"].selectivity == old.selectivity


@pytest.mark.parametrize("key", ["curve_number", "curve_a", "curve_b"])
def test_the_keys_of_a_curve_leave_the_draws_together(files, key):
    as_read = mse.read_assessment(files["flstock"])
    models = [mse.read_assessment(files["flstock"], **{key: getattr(as_read, key)})]
    models += [as_read.replace(curve_a=1.1 * as_read.curve_a)]
    assert [sorted(model.draws) for model in models] == [["curve_factor", "process_sd"]] * 2


def test_models_that_differ_to_no_effect_are_named(stock):
    models = {"base": stock, "noisy survey": stock.replace(observation={"index_cv": 0.4}), "slow": stock.replace(r=0.3)}
    cautions = mse.evaluate(models, mse.rules.ConstantTac(tac=50), years=3, replicates=5).cautions
    assert [line for line in cautions if "same figures" in line] == [
        "noisy survey gives the same figures as base under every rule, so their difference in observation.index_cv "
        "tests nothing here."
    ]


def test_weights_that_move_only_biomass_and_free_releases_are_cautioned(read):
    def cautions(model):
        return " ".join(mse.evaluate(model, mse.rules.NoFishing(), years=1, deterministic=True).cautions)

    assert "catch_weight, discard_weight and fecundity are still" in cautions(read(weight_at_age=[1.0] * 9))
    limit = {"stock_out": False, "retention": [0] * 3 + [1] * 7}
    assert "costs no catch" in cautions(shipped("bluefin-east", **limit, discard_mortality=0))
    assert "costs no catch" not in cautions(shipped("bluefin-east", **limit))
    for model in (read(), shipped("bluefin-east"), shipped("mackerel")):
        assert "no effect" not in cautions(model)


# Every key of every model

WORDS = {"weight", "label", "gear_labels", "nation_labels", "catch_unit", "effort_unit", "currency", "description"}
WORDS |= {"cautions", "objections", "provenance", "first_age", "assessment"}
"""Keys that name, describe or weigh a model, and are not meant to move its own figures."""
OF_OPTIMA = {"max_catch", "max_effort_multiple"}
"""Keys that bind only an optimum. tests/optimisation has them."""
MONEY = {"price": 10.0, "effort_cost": 3.0, "process_sd": 0.2}
STOCK = {"r": 0.4, "k": 1000, "q": 0.01, "depletion": 0.6, **MONEY}
COD = {
    "weight_at_age": [0.1, 0.5, 1.2, 2.0],
    "maturity": [0, 0.1, 0.6, 1],
    "natural_mortality": 0.3,
    "selectivity": [0.05, 0.3, 0.8, 1],
    "q": 0.01,
    "r0": 300,
    "steepness": 0.7,
    "recruitment": "beverton-holt",
    "base_effort": 10,
    **MONEY,
}
MAKERS = {
    "schaefer": lambda files, **keys: Schaefer(**STOCK | keys),
    "fox without noise": lambda files, **keys: Fox(**STOCK | {"process_sd": 0} | keys),
    "pella": lambda files, **keys: PellaTomlinson(**STOCK | {"p": 2} | keys),
    "inertia": lambda files, **keys: Inertia(
        **{"curve": "schaefer", "a": 10, "b": -0.2, "inertia": 0.6, "catch_rate": 7} | MONEY | keys
    ),
    "age": lambda files, **keys: AgeStructured(**COD | keys),
    "bluefin": lambda files, **keys: shipped("bluefin-east", **keys),
    "report": lambda files, **keys: mse.read_assessment(files["report"], **MONEY | keys),
    "flstock": lambda files, **keys: mse.read_assessment(files["flstock"], **MONEY | keys),
}
RULES = {
    "ramp": mse.rules.Ramp(),
    "quota": mse.rules.ConstantTac(multiple=1.2),
    "greed": mse.rules.ConstantTac(multiple=50),
    "effort": mse.rules.ConstantEffort(multiple=1.5),
    "trend": mse.rules.TwoOverThree(),
    "open": mse.rules.OpenAccess(),
}


def other_values(model):
    """For each key, another value that is valid where the key has a meaning."""
    ages = len(getattr(model, "weight_at_age", ()))
    rising = np.linspace(0.2, 0.9, ages).tolist()
    first = model.gears[0]
    driver = next(key for key in ("r", "a", "natural_mortality") if hasattr(model, key))
    switches = {key: not getattr(model, key, None) for key in ("bias_correction", "stock_out")}
    choices = {
        "reference_regime": ("current", "start"),
        "time_step": ("continuous", "annual"),
        "curve": ("schaefer", "fox"),
        "catch_follows": ("total", "vulnerable"),
        "catch_equation": ("baranov", "pope"),
        "split": ("catch", "f"),
        "msy_of": ("catch", "landings"),
        "recruitment": ("beverton-holt", "ricker"),
    }
    return {
        **switches,
        **{key: next(each for each in pair if each != getattr(model, key, None)) for key, pair in choices.items()},
        "first_year": 1990,
        "history": {"last_year": 2020, "catch": [40.0] * 9 + [60.0], "index": [1.0] * 10},
        "surveys": {"eggs": {"cv": 0.3}},
        "gears": [*model.gears, "another"],
        "base_effort": [7.0 + n for n in range(len(model.gears))],
        "base_catch": [20.0 + 30 * n for n in range(len(model.gears))],
        "last_tac": 33.0,
        "nations": {gear: {"north": 0.3, "south": 0.7} for gear in model.gears},
        "crew_share": 0.4,
        "profit_bound": 1e15,
        "exit_threshold": 0.0,
        "process_sd": 0.5,
        "process_autocorrelation": 0.6,
        "process_start": 0.5,
        "process_cut": 0.5,
        "initial_sd": 0.3,
        "errors": [[0.1, -0.2, 0.3, 0.0, 0.1, 0.2]] * 4,
        "uncertainty": {driver: {"cv": 0.05}},
        "draws": {"process_sd": [0.1, 0.4]},
        "changes": [{"parameter": driver, "multiply": 0.9}],
        "observation": {"index_cv": 0.3},
        "management": {"overshoot": 0.2},
        "max_effort": 3.0,
        "max_f": 0.05,
        "selectivity": [rising] * len(model.gears),
        "fecundity": rising,
        "numbers": [100.0] * ages,
        "past_spawning_biomass": [10.0, 10.0],
        "groups": {next(iter(getattr(model, "groups", ())), "all"): {"natural_mortality": 0.5}},
        "seasons": [0.5, 0.5],
        "spawning_time": 0.4,
        "fished_before_spawning": 0.4,
        "resampled": {"other": [{"natural_mortality": 0.1}, {"natural_mortality": 0.6}]},
        "bycatch": [first],
        "fishing_seasons": {first: [0.5]},
        "gear_areas": {first: "north"},
        "retention": 0.6,
        "discard_mortality": 0.2,
        "catch_weight": rising,
        "discard_weight": rising,
        "recruitment_lag": 3,
        "curve_number": 2.0 if getattr(model, "curve_number", 0) == 3 else 3.0,
        **dict.fromkeys(("r_max", "ssb_min", "r0", "curve_ssb0", "curve_a", "curve_b"), 50.0),
        **dict.fromkeys(("steepness", "shape", "z_fraction"), 0.55),
        "fmsy_spr": 0.6,
        "fmsy": 0.05,
        "fmsy_at_most": 0.05,
        "f_ages": [getattr(model, "first_age", 0), getattr(model, "first_age", 0) + 1],
    }


def another_value(model, key):
    """A number or a list that the model has is scaled, so a new key of that kind needs no entry above."""
    own = getattr(model, key)
    listed = other_values(model)
    if key in listed and not (
        isinstance(own, float) and key.startswith(("r", "ssb", "curve_")) and key != "curve_number"
    ):
        return listed[key]
    return (0.8 * np.array(own)).tolist()


def outcome(model):
    with warnings.catch_warnings(action="ignore"):
        results = mse.evaluate(model, RULES, years=6, replicates=4)
    figures = {name: values.values for name, values in results.data.data_vars.items()}
    figures |= {"years": results.data.year.values, "metrics": results.metrics().value.to_numpy(float)}
    return figures, results.cautions


def are_alike(one, other):
    return one.keys() == other.keys() and all(
        one[name].shape == other[name].shape and np.allclose(one[name], other[name], rtol=1e-9, atol=0, equal_nan=True)
        for name in one
    )


@pytest.mark.parametrize("kind", MAKERS)
def test_every_key_changes_a_result_or_gets_a_caution_or_an_error(files, kind):
    make = partial(MAKERS[kind], files)
    # Costs are set so that the fleet loses a fifth of its revenue, where each key of open access has a part.
    year = Dynamics.of(make()).baseline
    revenue = np.ravel(make().price) * (1 - np.ravel(make().crew_share)) * year.catch[:, 0]
    make = partial(make, effort_cost=(1.2 * revenue / year.effort[:, 0]).tolist())
    base = make()
    figures, cautions = outcome(base)
    silent = []
    for key in sorted(type(base).model_fields.keys() - WORDS - OF_OPTIMA):
        try:
            new_figures, new_cautions = outcome(make(**{key: another_value(base, key)}))
        except mse.InputError:
            continue
        if are_alike(figures, new_figures) and not any(key in line for line in new_cautions if line not in cautions):
            silent.append(key)
    assert silent == []
