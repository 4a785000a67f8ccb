import numpy as np
import pytest
from scipy.optimize import least_squares

import mse
from mse.data import StockData
from mse.fitting import fit
from mse.fitting.assessment import assess
from mse.numerics.least_squares import minimise

pytestmark = pytest.mark.filterwarnings("ignore::mse._base.errors.MseWarning")

MODELS = ["schaefer", "fox", "inertia-schaefer", "inertia-fox"]


@pytest.fixture
def seen(history, truth):
    catch, effort, biomass = (np.tile(values[:, None], 12) for values in history(truth))
    noise = np.random.default_rng(3).standard_normal((2, *catch.shape))
    return {"catch": catch, "effort": effort * np.exp(0.1 * noise[0]), "index": biomass * np.exp(0.2 * noise[1])}


def part(seen, rows=slice(None), columns=slice(None)):
    return {name: values[rows, columns].copy() for name, values in seen.items()}


def by_scipy(model, catch, index):
    """r, k and final biomass, from equations that are written out here."""

    def biomass(logs):
        r, k = np.exp(logs)
        path = [k]
        for taken in catch:
            b = path[-1]
            path.append(max(b + r * b * (1 - b / k if model == "schaefer" else np.log(k / b)) - taken, 1e-3))
        return np.array(path)

    def residuals(logs):
        gap = np.log(index / biomass(logs)[:-1])
        return gap - gap.mean()

    starts = np.log([(0.4, 1200), (0.15, 3000), (0.8, 900)])
    best = min((least_squares(residuals, x, xtol=1e-13, ftol=1e-13) for x in starts), key=lambda found: found.cost)
    return *np.exp(best.x), biomass(best.x)[-1]


@pytest.mark.parametrize("model", ["schaefer", "fox"])
def test_the_batch_reaches_scipys_optimum_from_cold_and_from_last_years_fit(seen, model):
    previous = None
    for years in range(30, 40):
        previous = assess(model, **part(seen, slice(years)), previous=previous)
    expected = np.array([by_scipy(model, seen["catch"][:, n], seen["index"][:, n]) for n in range(12)]).T
    for found in (assess(model, **seen), assess(model, **seen, previous=previous)):
        assert found.ok.all()
        assert np.array([found.dynamics.model.r, found.dynamics.model.k, found.state[0]]) == pytest.approx(
            expected, rel=1e-3
        )


@pytest.mark.parametrize("model", ["inertia-schaefer", "inertia-fox"])
def test_the_inertia_assessment_finds_the_best_g_of_the_whole_grid(seen, model):
    found = assess(model, **seen)
    for n in range(12):
        alone = fit(StockData(years=np.arange(40), catch=seen["catch"][:, n], effort=seen["effort"][:, n]), model=model)
        assert {name: getattr(found.dynamics.model, name)[n] for name in alone.parameters} == pytest.approx(
            alone.parameters
        )
    assert found.state == pytest.approx(seen["catch"][-1:] / seen["effort"][-1:])


@pytest.mark.parametrize(
    ("model", "options"),
    [*((model, {}) for model in MODELS), ("fox", {"step": "continuous", "initial_depletion": "free"})],
)
def test_a_replicate_does_not_depend_on_its_neighbours(seen, model, options):
    seen["index"][:8, 1] = seen["index"][:, 2] = seen["effort"][:, 2] = np.nan
    seen["catch"][:, 3] = 0

    def twice(columns):
        first = assess(model, **part(seen, slice(39), columns), **options)
        return assess(model, **part(seen, columns=columns), previous=first, **options)

    together = twice(slice(None))
    for n in (0, 1):
        assert twice(slice(n, n + 1)).state[0, 0] == together.state[0, n]
    assert together.ok.tolist() == [True, True, False, False] + [True] * 8


@pytest.mark.parametrize("model", MODELS)
def test_gaps_zeros_and_closed_years_give_a_defined_result(seen, model):
    seen["index"][::2], seen["index"][5] = np.nan, 0
    seen["catch"][[10, 39]] = seen["effort"][[10, 39]] = 0
    seen["catch"][20, 0] = np.nan
    found = assess(model, **seen)
    assert found.ok.all() and (found.state > 0).all()
    assert found.dynamics.references.msy == pytest.approx(100, rel=0.3)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("years", [1, 3])
def test_too_few_years_fail_with_finite_placeholders(seen, model, years):
    found = assess(model, **part(seen, slice(years)))
    assert not found.ok.any() and np.isfinite(found.state * found.dynamics.references.msy).all()


def test_without_a_lag_the_state_is_that_of_the_last_index(history, truth):
    catch, effort, biomass = (values[:, None] for values in history(truth))
    catch[-1] = effort[-1] = np.nan
    found = assess("schaefer", catch=catch, effort=effort, index=7 * biomass)
    assert found.state.item() == pytest.approx(biomass[-1, 0], rel=1e-5)
    assert found.dynamics.references.effort_msy == pytest.approx(200, rel=1e-4)


def test_a_shape_beyond_its_range_is_held_there_and_counted_but_still_follows_the_stock():
    catch, biomass = np.array([60.0, 90, 120, 150, 180, 180, 180, 180, 60, 60, 60, 60, 90, 90, 90, 90]), [1000.0]
    for taken in catch:
        biomass.append(biomass[-1] * (1 + 1.2 / 8 * (1 - (biomass[-1] / 1000) ** 8)) - taken)
    seen = {"catch": catch[:, None], "effort": np.full((16, 1), np.nan), "index": np.array(biomass[:-1])[:, None]}
    free, held = assess("pella", **seen), assess("pella", **seen, p=5)
    assert free.ok.all() and free.shape_held.all() and not held.shape_held.any()
    assert free.state == pytest.approx(held.state, rel=1e-3)

    past = {"last_year": 2020, "catch": catch, "index": biomass[:-1]}
    stock = mse.models.PellaTomlinson(
        r=1.2, k=1000, p=8, depletion=biomass[-1] / 1000, time_step="annual", history=past
    )
    rules = {name: mse.rules.Ramp(status=mse.Assessment(model="pella", p=p)) for name, p in (("free", None), ("5", 5))}
    results = mse.evaluate(stock, rules, years=3, deterministic=True)
    tacs, failed = results.data.tac.values[0, :, 0, :3], results.data.events.values[0, :, 0, :3] & 32
    assert tacs[0] == pytest.approx(tacs[1], rel=1e-2)
    assert failed[0].all() and not failed[1].any()


def test_the_search_slides_along_a_wall_that_its_slopes_do_not_show():
    """The point of the unit disc that is nearest to (3, 4) is (0.6, 0.8), from wherever the search starts."""

    def objective(points, which):
        headroom = 1 - np.hypot(*points)
        residuals = np.array([points[0] - 3, points[1] - 4, 1e4 * np.minimum(headroom, 0)])
        return (residuals[:, 0] ** 2).sum(axis=0) / 2, residuals, headroom

    angles, bound = np.linspace(-0.5, 2.4, 20), np.full((2, 1), 9.0)
    found = minimise(objective, 0.9 * np.array([np.cos(angles), np.sin(angles)]), -bound, bound, iterations=60)
    assert found.converged.all()
    assert found.point == pytest.approx(np.tile([[0.6], [0.8]], 20), abs=1e-3)
