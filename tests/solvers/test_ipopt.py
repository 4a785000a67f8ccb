import os
import signal
import sys

import numpy as np
import pytest

from mse_solvers import ipopt


def bowl(points):
    return -((points[0] - 2) ** 2) - (points[1] - 1) ** 2


@pytest.mark.parametrize("central", [False, True])
def test_a_constrained_maximum_and_its_multiplier_match_the_closed_form(backend, central, capfd):
    found = ipopt.maximise(lambda p: np.array([bowl(p), 1 - p[0] - 2 * p[1]]), [0, 0], -5, 5, central=central)
    assert (found.status, found.solver) == ("optimal", backend)
    assert found.x == pytest.approx([1.4, -0.2], abs=1e-4)
    assert found.objective == pytest.approx(-1.8, abs=1e-4)
    assert found.multipliers == pytest.approx([-1.2], abs=1e-3)
    assert capfd.readouterr() == ("", "")


def test_no_point_lies_outside_the_bounds(backend):
    def strict(points):
        assert points.min() >= 0 and points.max() <= 1.5
        return bowl(points)

    assert ipopt.maximise(strict, [9, 0], 0, 1.5, central=True).x == pytest.approx([1.5, 1], abs=1e-4)


def test_constraints_that_nothing_meets_are_not_called_optimal(backend):
    assert ipopt.maximise(lambda p: np.array([bowl(p), p[0] - 9]), [0, 0], -5, 5).status == "infeasible"


def test_an_error_in_the_function_passes_through(backend, capfd):
    broken = []

    def fragile(points):
        if points[0, 0] > 0.5:
            broken.append(points)
            raise KeyError("broken")
        return bowl(points)

    with pytest.raises(KeyError, match="broken"):
        ipopt.maximise(fragile, [0, 0], -5, 5)
    assert len(broken) == 1
    assert capfd.readouterr() == ("", "")


def test_ipopt_speaks_when_asked(backend, capfd):
    ipopt.maximise(bowl, [0, 0], -5, 5, verbose=True)
    assert "EXIT" in capfd.readouterr().out


def test_casadi_stands_in_where_cyipopt_is_missing(monkeypatch):
    monkeypatch.delenv("MSE_IPOPT", raising=False)
    monkeypatch.setitem(sys.modules, "cyipopt", None)
    assert ipopt.maximise(bowl, [0, 0], -5, 5).solver == "casadi"


@pytest.mark.skipif(os.name == "nt", reason="Windows cannot send itself Ctrl-C")
def test_ctrl_c_stops_a_solve_in_compiled_code(backend, monkeypatch, capfd):
    import casadi
    import pyomo.environ as pyo

    from mse_solvers import bridge

    # Rosenbrock's valley, which takes more steps than it has variables: far longer than the wait for the signal.
    model = pyo.ConcreteModel()
    model.x = x = pyo.Var(range(1500), initialize=-1.2)
    model.cost = pyo.Objective(expr=sum(100 * (x[i + 1] - x[i] ** 2) ** 2 + (1 - x[i]) ** 2 for i in range(1499)))
    model.room = pyo.Constraint(expr=x[0] <= 5)
    posed = bridge.Bridge(model, pyo.ComponentMap(), 1.0)
    owner, name = (casadi, "nlpsol") if backend == "casadi" else (sys.modules["cyipopt"], "Problem")
    build = getattr(owner, name)

    def built_then_interrupted(*given, **named):
        solver = build(*given, **named)
        signal.setitimer(signal.ITIMER_REAL, 0.05)
        return solver

    monkeypatch.setattr(owner, name, built_then_interrupted)
    alarm = signal.signal(signal.SIGALRM, lambda *_: signal.raise_signal(signal.SIGINT))
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            posed.solve(bold=True)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, alarm)
        signal.signal(signal.SIGINT, before)
    assert capfd.readouterr() == ("", "")
