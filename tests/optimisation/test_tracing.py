"""Every model's step builds a Pyomo model that agrees with the simulator."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.common.collections import ComponentMap

import mse
from mse.evaluation.study import build_study
from mse.loop.engine import simulate
from mse.loop.plan import Plan
from mse.models import AgeStructured, Fox, Inertia, Model, Outcome, PellaTomlinson, Schaefer
from mse.numerics.ops import NumpyOps
from mse.optimisation.policy.keys import PolicyKeys
from mse.optimisation.policy.programme import Programme
from mse.optimisation.policy.routes import trials_for
from mse_solvers.recording import Recorder
from mse_solvers.tracing import PyomoOps


class Escapement(Model):
    """A user's own model: Ricker growth of what escapes the fleet."""

    growth: float = 0.8

    def initial_state(self):
        return 600.0

    def step(self, state, control, noise, ops):
        rate = 0.01 * state
        catch = ops.limit("stock", control.catch(rate), 0.9 * state)
        left = ops.keep("escapement", state - catch)
        return Outcome(left * ops.exp(self.growth * (1 - left / 1000)) * noise, catch, catch / (rate + 1e-12))


COMMON = {"price": 3.0, "effort_cost": 0.5, "crew_share": 0.2, "process_sd": 0.15, "initial_sd": 0.1}
STOCK = {"r": 0.5, "k": 1000, "depletion": 0.7, "q": 0.01}
FLEETS = {"gears": ("net", "line"), "base_effort": (10, 4)}
AGES = {
    "weight_at_age": (0.2, 1, 2, 3),
    "maturity": (0, 0.4, 1, 1),
    "natural_mortality": (0.4, 0.3, 0.2, 0.2),
    "selectivity": ((0.3, 1, 0.7, 0.4), (0.01, 0.1, 0.6, 1)),
    "q": (0.02, 0.01),
    "stock_elasticity": (0.8, 1),
    "initial_scale": 0.6,
    **FLEETS,
}
CURVES = {
    "hockey-stick": {"r_max": 100, "ssb_min": 350},
    "beverton-holt": {"r0": 100, "steepness": 0.7},
    "ricker": {"r0": 100, "steepness": 0.9},
    "shepherd": {"r0": 100, "steepness": 0.8, "shape": 1.5},
}
MODELS = {"own class": lambda: Escapement(**COMMON)}
for step in ("continuous", "annual"):
    for kind, own in ((Schaefer, {}), (Fox, {}), (PellaTomlinson, {"p": 0.4})):
        for fleets in ({}, FLEETS | {"q": (0.01, 0.02)}):
            keys = STOCK | COMMON | own | fleets | {"time_step": step}
            MODELS[f"{kind.kind} {step}{' gears' * bool(fleets)}"] = lambda kind=kind, keys=keys: kind(**keys)
for curve in ("schaefer", "fox"):
    MODELS[f"inertia {curve}"] = lambda curve=curve: Inertia(curve=curve, a=2, b=-0.01, inertia=0.6, **COMMON)
for curve, own in CURVES.items():
    for lag in (0, 1, 3):
        keys = AGES | COMMON | own | {"recruitment": curve, "recruitment_lag": lag}
        MODELS[f"age {curve} lag {lag}"] = lambda keys=keys: AgeStructured(**keys)
MODELS["age stock-out"] = lambda: MODELS["age ricker lag 1"]().replace(stock_out=True)
MODELS["changing and uncertain"] = lambda: Schaefer(
    **STOCK,
    **COMMON,
    uncertainty={"r": {"cv": 0.2}},
    changes=[{"parameter": "q", "drift": 0.05}, {"parameter": "k", "year": 3, "multiply": 0.8}],
    management={"implementation_cv": 0.1, "overshoot": 0.1},
)


@pytest.mark.parametrize("instrument", ["tac", "effort"])
@pytest.mark.parametrize("name", MODELS)
def test_the_traced_step_agrees_with_the_simulator(name, instrument):
    keys = PolicyKeys(instrument=instrument, gears="unrestricted", controls="yearly")
    trials = trials_for(keys, build_study(MODELS[name](), {}, Plan(years=5, replicates=2)))
    wanted = np.random.default_rng(1).uniform(0.2, 0.9, (5, 1)) * trials.variables.mix * trials.variables.sizes
    # The Pyomo model starts from other controls, so it has to solve its own equations to agree.
    programme = Programme(trials, wanted[::-1] / 2)
    for variable, value in zip(programme.controls.flat, wanted.flat, strict=True):
        variable.bounds = value, value
    assert programme.solve().status == "optimal"

    model, record = programme.model, simulate(trials.blocks[0].drawn(), trials.variables.rule(wanted))
    tolerance = 1e-4 if "hockey" in name else 1e-6  # Its corner is rounded.
    spawners = [[pyo.value(model.spawning_biomass[future, year]) for future in model.futures] for year in model.years]
    assert spawners == pytest.approx(record["spawning_biomass"][1:], rel=tolerance)
    for variable in ("catch", "effort", "profit"):
        traced = [[pyo.value(model.component(variable)[gear, year]) for gear in model.gears] for year in model.years]
        assert traced == pytest.approx(record[variable].mean(axis=-1), rel=tolerance)


@pytest.mark.parametrize("x", [-30, -1, -1e-4, 0, 1e-9, 1e-3, 2])
def test_exprel_holds_at_and_near_zero(x):
    block = pyo.ConcreteModel()
    block.x = pyo.Var([0], initialize=x)
    traced = PyomoOps(block, Recorder(NumpyOps()), ComponentMap()).exprel(block.x[0])
    assert pyo.value(traced) == pytest.approx(np.expm1(x) / x if x else 1, rel=1e-8)


def test_a_step_that_bypasses_ops_fails_with_the_remedy():
    class Direct(Escapement):
        def step(self, state, control, noise, ops):
            return super().step(np.maximum(state, 0), control, noise, ops)

    best = mse.optimise(Direct(price=1), controls="yearly", years=4, deterministic=True)
    assert (best.status, best.rule) == ("failed", None)
    assert "cannot be traced" in best.message and "simulation" in best.message
    assert mse.optimise(Direct(price=1), controls="yearly", route="simulation", years=4, deterministic=True).rule


def test_an_answer_that_the_simulator_does_not_bear_out_is_no_optimum():
    class TwoFaced(Escapement):
        def step(self, state, control, noise, ops):
            return super().step(state, control, noise * (1.05 if state.dtype == object else 1), ops)

    best = mse.optimise(TwoFaced(price=1), route="algebraic", years=6, deterministic=True)
    assert (best.status, best.rule) == ("replay-failed", None)
    assert np.isnan(best.objective) and best.controls.isna().all()
