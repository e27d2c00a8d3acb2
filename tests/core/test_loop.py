"""The loop, on a problem and a method small enough to follow by hand."""

import os
import signal
from dataclasses import dataclass

import numpy as np
import pytest

import fejer
from fejer.core.iteration import Iteration, Method, Model, Plan
from fejer.core.problem import Assessment


class Origin(Model):
    """Find zero. With no method, the stages have these factors."""

    def __init__(self, *factors):
        self.factors = factors

    def assess(self, point, tol):
        return Assessment(float(point.x[0] ** 2), {"distance": float(abs(point.x[0]))})

    def plan(self, method, start, tol):
        methods = [method] if method else [Multiply(factors=(f,)) for f in self.factors]
        return Plan((each.iteration(self, start) for each in methods), "as listed")


@dataclass(frozen=True, kw_only=True)
class Multiply(Method):
    factors: tuple = (0.5,)  # step by step; the last one goes on

    def iteration(self, problem, start):
        return Multiplying(self.factors, np.array([1.0]) if start is None else start.x)


class Multiplying(Iteration):
    name, stride, patience = "Multiply", 1, 50

    def __init__(self, factors, start):
        self.factors, self.v = list(factors), start

    def advance(self, steps):
        for _ in range(steps):
            self.v = self.v * (self.factors.pop(0) if self.factors[1:] else self.factors[0])

    def candidate(self):
        return fejer.Point(self.v)


def test_stops_at_the_tolerance_with_its_history():
    result = fejer.solve(Origin(), Multiply(), tol=0.1)
    assert (result.status, result.iterations, result.x[0]) == ("optimal", 4, 1 / 16)
    assert [r.residuals["distance"] for r in result.history] == [1 / 2, 1 / 4, 1 / 8, 1 / 16]


def test_a_limit_returns_the_best_point_and_not_the_last():
    result = fejer.solve(Origin(), Multiply(factors=(0.5, 0.5, 3)), max_iter=3)
    assert (result.status, result.iterations, result.x[0]) == ("iteration_limit", 3, 0.25)
    assert result.objective == 1 / 16
    assert "max_iter" in result.message


def test_no_steps_and_no_time():
    assert fejer.solve(Origin(), Multiply(), max_iter=0).x[0] == 1
    assert fejer.solve(Origin(), Multiply(), time_limit=0).status == "time_limit"


def test_a_result_is_a_start():
    first = fejer.solve(Origin(), Multiply(), max_iter=2)
    assert fejer.solve(Origin(), Multiply(), tol=0.1, start=first).iterations == 2


def test_nan_is_divergence_and_never_success():
    result = fejer.solve(Origin(), Multiply(factors=(0.5, np.nan)))
    assert (result.status, result.x[0]) == ("diverged", 0.5)


def test_a_stall_hands_over_to_the_next_stage():
    assert fejer.solve(Origin(1.0)).status == "stalled"
    result = fejer.solve(Origin(1.0, np.inf, 0.5))
    assert (result.status, result.choice) == ("optimal", "as listed")


def test_a_callback_can_stop():
    result = fejer.solve(Origin(), Multiply(), callback=lambda step: step.x[0] < 0.2)
    assert (result.status, result.iterations) == ("stopped", 3)


@pytest.mark.skipif(os.name == "nt", reason="Windows has no SIGINT to send")
@pytest.mark.parametrize("presses", [1, 2])
def test_ctrl_c_returns_the_best_point(presses):
    def press(step):
        for _ in range(presses if step.iteration == 3 else 0):
            signal.raise_signal(signal.SIGINT)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    result = fejer.solve(Origin(), Multiply(factors=(0.5, 0.5, 3)), callback=press)
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler
    assert (result.status, result.iterations, result.x[0]) == ("stopped", 3, 0.25)


def test_progress_goes_to_standard_error(capsys, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    fejer.solve(Origin(), Multiply(), progress=True)
    out, err = capsys.readouterr()
    assert out == ""
    assert "step 20" in err


@pytest.mark.parametrize(
    "option",
    [{"tol": 0}, {"tol": np.nan}, {"max_iter": 1.5}, {"time_limit": -1}, {"callback": 3}],
)
def test_bad_settings_are_refused_by_name(option):
    with pytest.raises(ValueError, match=next(iter(option))):
        fejer.solve(Origin(), Multiply(), **option)
