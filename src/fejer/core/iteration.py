"""What the loop asks of a method: to take steps, and to offer a candidate."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from fejer.core.arrays import Array
from fejer.core.problem import Assessment, Point, Problem

Snapshot = dict[str, Array]


class Iteration(ABC):
    """A method at work on a problem: the state that its frozen parameters leave out."""

    name: str
    v: Array  # the essential variable, flat
    stride = 10  # steps between checks: counted work, never the clock, so runs repeat exactly
    patience = 20_000  # steps without progress that are never yet called a stall
    exhausted = False  # set when further steps cannot help; the next stage, if any, takes over
    keeps_best = True  # False if steps overwrite the candidate: the latest is then reported
    remembered: tuple[str, ...] = ("v",)  # the arrays and numbers that a checkpoint must hold

    @abstractmethod
    def advance(self, steps: int) -> None:
        """Take `steps` steps, at least one."""

    @abstractmethod
    def candidate(self) -> Point:
        """The last predictor (at first, the start), in the units of the user's problem."""

    def observe(self, assessment: Assessment) -> None:  # noqa: B027
        """Hear the problem's verdict on the candidate, to tune the steps to come."""

    def snapshot(self) -> Snapshot:
        return {name: np.asarray(getattr(self, name)) for name in self.remembered}

    def restore(self, snapshot: Snapshot) -> None:
        for name in self.remembered:
            saved, current = snapshot[name], getattr(self, name)
            if not saved.ndim:
                setattr(self, name, saved.item())
            elif current.shape == saved.shape:
                current[...] = saved  # in place, since kernels hold views
            else:
                raise ValueError(f"{name} has shape {saved.shape}, not {current.shape}")


@dataclass(frozen=True, kw_only=True)
class Method(ABC):
    """The parameters of a method."""

    @property
    def name(self) -> str:
        return type(self).__name__

    @abstractmethod
    def iteration(self, problem: Any, start: Point | None) -> Iteration:
        """Set to work on `problem`, or raise an InputError that names a method that can."""


def described(method: Method) -> str:
    """The method, with those of its options that differ from the defaults."""
    values = [(field, getattr(method, field.name)) for field in fields(method)]
    given = [f"{field.name}={value}" for field, value in values if value != field.default]
    return f"{method.name}({', '.join(given)})"


@dataclass
class Plan:
    """The iterations to run, each until it is exhausted. A generator may decide as it goes."""

    stages: Iterable[Iteration]
    choice: str = ""  # why these methods, when the user gave none
    request: str = ""  # the method that the user named, if any: a checkpoint's must be the same
    restart: Callable[[Point], "Plan"] | None = None  # for a checkpoint whose state is of no use


class Model(Problem):
    """A problem with its own scaling, choice of method and fused kernels."""

    @abstractmethod
    def plan(self, method: Method | None, start: Point | None, tol: float) -> Plan: ...
