"""Groups, seasons, discards and the rest, against a plain calculation that follows each age of each group in turn."""

import math

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import mse
from mse.models import AgeStructured, Control
from mse.models.dynamics import Dynamics
from mse.rules import ConstantEffort, ConstantTac, NoFishing, Ramp

AGES, SEASONS, GEARS = range(5), (0.25, 0.75), ("trawl", "line", "shrimp")
GROUPS = ("north female", "south female", "north male")
WEIGHT = {group: [0.1, 0.6, 1.3, 2.0, 2.6] for group in GROUPS[:2]} | {"north male": [0.1, 0.5, 0.9, 1.2, 1.4]}
M = dict(zip(GROUPS, (0.3, 0.3, 0.45), strict=True))
EGGS, MATURE = [0, 5, 14, 25, 35], [0, 0.3, 0.9, 1, 1]
SELECTED = {"trawl": [0.2, 0.7, 1, 1, 1], "line": [0, 0, 0.3, 0.8, 1], "shrimp": [1, 0.4, 0, 0, 0]}
KEPT = {"trawl": [0, 0.5, 1, 1, 1], "line": [1] * 5, "shrimp": [0] * 5}
DYING, LINE_WEIGHT = {"trawl": 0.6, "line": 1, "shrimp": 1}, [0.2, 0.9, 1.7, 2.4, 3.1]
IN_SEASON = {"trawl": (1, 1), "line": (2, 0.5), "shrimp": (1, 1)}
MOVING = [0, 0.1, 0.2, 0.3, 0.3]
SHARES, BASE, R0, H, SPAWNING = (0.4, 0.1, 0.5), np.array([0.2, 0.3, 0.15]), 100, 0.7, 0.4

KEYS = {
    "gears": GEARS,
    "first_age": 0,
    "weight_at_age": WEIGHT["north female"],
    "maturity": MATURE,
    "fecundity": EGGS,
    "natural_mortality": 0.3,
    "selectivity": list(SELECTED.values()),
    "retention": KEPT,
    "discard_mortality": DYING,
    "catch_weight": {"line": LINE_WEIGHT},
    "seasons": SEASONS,
    "fishing_seasons": {"line": IN_SEASON["line"]},
    "spawning_time": SPAWNING,
    "gear_areas": {"line": "south"},
    "groups": {
        "north female": {"area": "north", "recruit_share": 0.4, "moves_to": {"south female": [[0] * 5, MOVING]}},
        "south female": {"area": "south", "recruit_share": 0.1, "settles": 0.25},
        "north male": {
            "area": "north",
            "recruit_share": 0.5,
            "spawns": False,
            "natural_mortality": 0.45,
            "weight_at_age": WEIGHT["north male"],
        },
    },
    "q": 1,
    "base_effort": BASE,
    "catch_follows": "mortality",
    "split": "f",
    "recruitment": "beverton-holt",
    "r0": R0,
    "steepness": H,
    "price": [2, 5, 1],
    "effort_cost": 10,
}
STOCK = AgeStructured(**KEYS)


def plain_year(numbers, f, pope=False):
    """Survivors a year older, spawning output, and dead catch and landings by gear."""
    numbers, spawners, catch, landings = [list(row) for row in numbers], 0, np.zeros(3), np.zeros(3)
    for s, length in enumerate(SEASONS):
        for g, group in enumerate(GROUPS):
            for a in AGES:
                if (group, a, s) == ("south female", 0, 0):
                    continue
                met = [
                    f[k] * SELECTED[gear][a] * IN_SEASON[gear][s] * length * (gear != "line" or "south" in group)
                    for k, gear in enumerate(GEARS)
                ]
                dying = [KEPT[gear][a] + (1 - KEPT[gear][a]) * DYING[gear] for gear in GEARS]
                m, fishing, n = M[group] * length, np.dot(met, dying), numbers[g][a]
                mean = n * (math.exp(-m / 2) if pope else (1 - math.exp(-m - fishing)) / (m + fishing))
                for k, gear in enumerate(GEARS):
                    weight = LINE_WEIGHT[a] if gear == "line" else WEIGHT[group][a]
                    catch[k] += met[k] * dying[k] * mean * weight
                    landings[k] += met[k] * KEPT[gear][a] * mean * weight
                if s == 1 and "female" in group:
                    spawners += (
                        n * math.exp(-(m + fishing * (not pope)) * (SPAWNING - 0.25) / length) * MATURE[a] * EGGS[a]
                    )
                numbers[g][a] = n * (math.exp(-m) * (1 - fishing) if pope else math.exp(-m - fishing))
    for a in AGES:
        moved = MOVING[a] * numbers[0][a]
        numbers[0][a] -= moved
        numbers[1][a] += moved
    return [[0, *row[:3], row[3] + row[4]] for row in numbers], spawners, catch, landings


def plain_per_recruit(f, pope=False):
    numbers = np.zeros((3, 5))
    for _ in range(150):
        numbers[:, 0] = SHARES
        following, spawners, catch, _ = plain_year(numbers, f, pope)
        numbers = np.array(following)
    return spawners, catch.sum()


def plain_equilibrium(f, unfished, pope=False):
    spawners, catch = plain_per_recruit(f, pope)
    recruits = R0 * (4 * H * spawners - (1 - H) * unfished) / ((5 * H - 1) * spawners)
    return recruits * spawners, recruits * catch


VARIANTS = {
    "as it is": {},
    "pope": {"catch_equation": "pope"},
    "bycatch": {"bycatch": ["shrimp"]},
    "shares of catch": {"split": "catch"},
    "catch rate": {"split": "catch", "catch_follows": "vulnerable"},
    "lag 0": {"recruitment_lag": 0},
    "lag 3": {"recruitment_lag": 3, "recruitment": "ricker"},
    "capped": {"recruitment": "capped-beverton-holt"},
    "survival": {"recruitment": "survival", "z_fraction": 0.5, "shape": 1.5},
    "constant": {"recruitment": "constant", "fmsy_spr": 0.4},
    "a given F": {"fmsy": 0.2},
    **{f"eqsim {n}": {"recruitment": "eqsim", "curve_number": n, "curve_a": 0.3, "curve_b": 1e-3} for n in (2, 3)},
    "eqsim 1": {"recruitment": "eqsim", "curve_number": 1, "curve_a": 0.4, "curve_b": 300, "fmsy": 0.2},
}


@pytest.fixture(params=VARIANTS)
def variant(request):
    return STOCK.replace(**VARIANTS[request.param])


@pytest.mark.parametrize("equation", ["baranov", "pope"])
def test_a_year_agrees_with_the_plain_calculation(equation, run):
    numbers = np.random.default_rng(1).uniform(5, 60, (3, 5))
    groups = {name: KEYS["groups"][name] | {"numbers": row} for name, row in zip(GROUPS, numbers, strict=True)}
    stock = STOCK.replace(groups=groups, catch_equation=equation)
    following, spawners, catch, landings = plain_year(numbers, BASE, equation == "pope")
    b0 = R0 * plain_per_recruit([0, 0, 0])[0]
    recruits = 4 * H * R0 * spawners / ((1 - H) * b0 + (5 * H - 1) * spawners)

    for control in (Control(effort=BASE[:, None]), Control(tac=catch[:, None]), Control(tac=catch.sum()[None, None])):
        outcome = Dynamics.of(stock).expected(stock.initial_state(), control)
        np.testing.assert_allclose(outcome.effort[:, 0], BASE, rtol=1e-8)
        np.testing.assert_allclose(outcome.state[:15].reshape(3, 5)[:, 1:], np.array(following)[:, 1:], rtol=1e-8)
        np.testing.assert_allclose(outcome.state[:15:5, 0], recruits * np.array(SHARES), rtol=1e-8)
    year = run(stock, ConstantEffort(multiple=1), years=1).isel(replicate=0, year=0)
    assert year.spawning_biomass == pytest.approx(spawners)
    for name, wanted in (("catch", catch), ("landings", landings), ("discards", catch - landings)):
        assert year[name].values == pytest.approx(wanted)
    assert year.profit.values == pytest.approx(landings * [2, 5, 1] - 10 * BASE)


@pytest.mark.parametrize("name", ["as it is", "pope", "bycatch"])
def test_msy_at_a_fixed_mix_of_f_agrees_with_the_plain_calculation(name):
    unfished, pope = plain_per_recruit([0, 0, 0])[0], name == "pope"

    def at(multiple):
        return plain_equilibrium(BASE * [multiple, multiple, 1 if name == "bycatch" else multiple], unfished, pope)

    best = minimize_scalar(lambda x: -at(x)[1], bounds=(0.2, 2), method="bounded", options={"xatol": 1e-6}).x
    points = STOCK.replace(**VARIANTS[name]).reference_points()
    assert 0.3 < best < 1.9
    assert (points.b0, points.b_msy, points.msy) == pytest.approx((R0 * unfished, *at(best)), rel=1e-5)
    assert points.effort_msy == pytest.approx(best, rel=1e-5)


def test_long_runs_settle_at_the_reference_points(variant, run):
    points, low = variant.reference_points(), variant.replace(initial_scale=0.5)
    assert run(low, NoFishing(), years=150).spawning_biomass[0, -1] == pytest.approx(points.b0, rel=1e-5)
    rules = [Ramp(limit=0, trigger=0, status="perfect")]
    rules += [ConstantEffort(multiple=points.effort_msy)] * (variant.split == "f")
    for rule in rules:
        end = run(variant, rule, years=150).isel(replicate=0, year=-2)
        assert (end.spawning_biomass, end.total_catch, end.f_ratio) == pytest.approx(
            (points.b_msy, points.msy, 1), 1e-4
        )


def test_a_total_tac_is_taken_or_its_shortfall_is_counted(variant, run):
    variant, msy = variant.replace(process_sd=0.5), variant.reference_points().msy
    data = run(variant, ConstantTac(tac=0.5 * msy), years=4, replicates=20).isel(year=slice(-1))
    np.testing.assert_allclose(data.total_catch, 0.5 * msy, rtol=1e-9)
    assert not data.events.any()
    data = run(variant, ConstantTac(tac=8 * msy), years=8, replicates=20).isel(year=slice(-1))
    np.testing.assert_allclose(data.total_catch + data.shortfall, 8 * msy, rtol=1e-8)
    assert data.shortfall.any() and (data.spawning_biomass >= 0).all()


def test_bycatch_keeps_its_f_until_the_tac_is_below_it(run):
    stock = STOCK.replace(bycatch=["shrimp"])
    for tac in (20, 40):
        assert run(stock, ConstantTac(tac=tac), years=1).effort.sel(gear="shrimp")[0, 0] == pytest.approx(0.15)
    assert run(stock, ConstantTac(tac=0.5), years=1).total_catch[0, 0] == pytest.approx(0.5)
    by_gear = ConstantEffort(multiple={"trawl": 1, "line": 1, "shrimp": 0.5})
    assert run(stock, by_gear, years=1).effort.sel(gear="shrimp")[0, 0] == pytest.approx(0.075)


def test_a_gear_stops_at_its_quota_or_its_effort_whichever_comes_first(run):
    def both(data):
        return mse.Advice(tac={"trawl": 5, "line": 1e6}, effort={"trawl": 9, "line": 0.1, "shrimp": 0.2})

    year = run(STOCK, both, years=1).isel(replicate=0, year=0)
    assert (year.catch[0], *year.effort[1:]) == pytest.approx((5, 0.1, 0.2))


def test_more_quota_for_one_gear_leaves_no_more_survivors():
    random, dynamics = np.random.default_rng(2), Dynamics.of(STOCK)
    state, tac = STOCK.initial_state() * np.ones(300), 10 ** random.uniform(-1, 3, (3, 300))
    more = tac * np.where(random.integers(0, 3, 300) == np.arange(3)[:, None], 3, 1)
    before, after = (dynamics.expected(state, Control(tac=each)).state for each in (tac, more))
    assert (after <= before * (1 + 1e-8)).all()


def test_groups_follow_a_change_in_the_models_key_and_a_new_value_replaces_theirs(run):
    males = KEYS["groups"]["north male"]
    doubled = AgeStructured(
        **KEYS
        | {"natural_mortality": 0.6, "groups": KEYS["groups"] | {"north male": males | {"natural_mortality": 0.9}}}
    )
    drawn = run(STOCK.replace(draws={"natural_mortality": [0.3, 0.6]}), Ramp(), years=3, replicates=2)
    for replicate, model in enumerate((STOCK, doubled)):
        np.testing.assert_allclose(drawn.total_catch[replicate], run(model, Ramp(), years=3).total_catch[0], rtol=1e-6)
    assert STOCK.replace(natural_mortality=0.6).groups["north male"].natural_mortality is None


def test_a_survey_sees_its_own_groups_at_its_own_time():
    survey = mse.models.Survey(time=0.1, measure="numbers", selectivity={"north male": [0, 0, 1, 0, 0]})
    dynamics, state = Dynamics.of(STOCK.replace(surveys={"spring": survey})), STOCK.initial_state()
    seen = dynamics.surveyed(survey, state, dynamics.expected(state, Control(effort=BASE[:, None])))
    assert seen == pytest.approx(50 * math.exp(-0.9) * math.exp(-0.1 * (0.45 + 0.2)))


def test_past_years_are_resampled_by_replicate_and_year_and_leave_the_reference_points_alone(cod, run):
    years = [{"weight_at_age": np.array(cod.weight_at_age) * factor} for factor in (0.8, 1.0, 1.2)]
    fishery = [{"retention": share} for share in (0.5, 0.9)]
    stock = cod.replace(resampled={"biology": years, "fishery": fishery}, recruitment="constant", fmsy_spr=0.4)
    stock = stock.replace(catch_follows="mortality", base_effort=20)
    usual = run(stock.replace(resampled={}), ConstantEffort(multiple=1), years=6)
    data = run(stock, ConstantEffort(multiple=1), years=6, replicates=500)
    factors = (data.b_ratio / usual.b_ratio[0]).isel(year=0).values.round(6)
    assert [np.mean(factors == factor) for factor in (0.8, 1, 1.2)] == pytest.approx([1 / 3] * 3, abs=0.06)
    kept = (data.landings / data.catch).values[:, :-1, 0].round(6)
    assert set(kept.ravel()) == {0.5, 0.9} and abs(np.corrcoef(kept[:, 0], kept[:, 1])[0, 1]) < 0.15
    assert abs(np.corrcoef(kept[:, 0], factors)[0, 1]) < 0.15
    few = run(stock, ConstantTac(tac=100), years=3, replicates=7)
    np.testing.assert_allclose(few.biomass, run(stock, ConstantTac(tac=100), years=5, replicates=300).biomass[:7, :4])


def test_f_may_be_a_mean_over_ages_and_the_past_spawners_may_be_given(cod, run):
    stock = cod.replace(catch_follows="mortality", recruitment_lag=3, past_spawning_biomass=[1e9, 300, 900])
    mean = stock.replace(f_ages=(2, 4)).reference_points().f_msy
    assert mean == pytest.approx(stock.reference_points().f_msy * (0.3 + 0.8 + 1) / 3, rel=1e-5)
    state, b0 = stock.initial_state(), stock.reference_points().b0
    for spawners in (300, 900):
        state = Dynamics.of(stock).expected(state, Control(effort=np.zeros((1, 1)))).state
        assert state[0] == pytest.approx(4 * 0.7 * 300 * spawners / (0.3 * b0 + 2.5 * spawners))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"seasons": [0.5, 0.6]}, "seasons add up to 1.1"),
        ({"retention": {"trawll": 1}}, "retention.trawll is not a gear of the model. Did you mean trawl"),
        ({"retention": 60}, "retention is 60, but must be .* Did you mean 0.6"),
        ({"fecundity": [1, 2]}, "fecundity has 2 values, but weight_at_age has 5"),
        ({"fecundity": {"trawl": 2}}, "fecundity is .* but must be a list"),
        ({"gear_areas": {"line": "west"}}, "west, where no group lives"),
        ({"groups": {"a": {"moves_to": {"b": 0.1}}}, "gear_areas": {}}, "groups.a.moves_to.b is not another group"),
        ({"groups": {"a": {"selectivity": [[1] * 5] * 3}}}, "groups.a.selectivity has 3 lists, but the year has 2"),
        ({"groups": {"a": {"numbers": [1] * 5}, "b": {}}}, "groups.b.numbers is missing"),
        ({"groups": {"a": {"settles": 0.5}}}, "must be the start of a season"),
        ({"catch_follows": "total"}, 'Set catch_follows = "mortality"'),
        ({"resampled": {"x": [{"maturity": 1}]}}, "resampled is for a stock of one group"),
        ({"surveys": {"s": {"selectivity": {"male": [1] * 5}}}}, "surveys.s.selectivity.male is not a group"),
    ],
)
def test_a_bad_structure_is_refused(keys, words):
    with pytest.raises(mse.InputError, match=words):
        AgeStructured(**KEYS | keys)


@pytest.mark.filterwarnings("ignore::mse.MseWarning")
@pytest.mark.parametrize("name", ["as it is", "pope", "bycatch", "catch rate"])
@pytest.mark.parametrize(("instrument", "gears"), [("tac", "restricted"), ("effort", "unrestricted")])
def test_both_routes_of_the_optimiser_agree(name, instrument, gears):
    stock = STOCK.replace(**VARIANTS[name], initial_scale=0.4, effort_cost=60, max_effort_multiple={"shrimp": 0})
    problem = {"instrument": instrument, "gears": gears, "years": 6, "deterministic": True, "min_final_b_ratio": 1}
    simulated, algebraic = (mse.optimise(stock, route=route, **problem) for route in ("simulation", "algebraic"))
    assert (simulated.status, algebraic.status) == ("optimal", "optimal")
    assert algebraic.objective == pytest.approx(simulated.objective, rel=2e-3)
