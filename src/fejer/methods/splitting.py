"""What every splitting method shares: its options, and the way from a scheme to an iteration."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from fejer.core.adaptive import Adapted
from fejer.core.anderson import Mixed
from fejer.core.arrays import Array, count, one_of, positive
from fejer.core.corrections import Correction, generalized_ppa
from fejer.core.errors import InputError
from fejer.core.handover import Handover
from fejer.core.iteration import Iteration, Method
from fejer.core.linear import IDENTITY
from fejer.core.problem import Point
from fejer.core.restarts import Contraction, Restarted
from fejer.core.scheme import PredictCorrect, Prediction, Scheme

if TYPE_CHECKING:  # a model with kernels of its own needs the parameters, and none of this
    from fejer.methods.form import Form
    from fejer.problems.coupled import Coupled

_CALCULATED_GAMMA = 1.5
_MEMORY, _LEAST_MEMORY = 10, 3  # steps that Anderson mixing remembers
_MIXING_ENTRIES = 2**26  # and the numbers that it may keep for them


class SplittingScheme(Scheme):
    """A method's formulas on a form. Unless `essential` says otherwise, v = (x, λ)."""

    def __init__(self, form: "Form") -> None:
        self.form, self.A = form, form.A
        self.sizes = form.blocks.size, form.rows

    def predictor(self, primal: Array, lam: Array) -> tuple[Array, Array]:
        """(x~, λ~), from the two parts of v. A scheme defines this, or else `predict`."""
        raise NotImplementedError(f"{type(self).__name__} does not define predictor")

    def predict(self, v: Array) -> Prediction:
        x, lam = self.predictor(*self.split(v))
        return Prediction(self.essential(x, lam), x, lam)

    def essential(self, x: Array, lam: Array) -> Array:
        return np.concatenate([x, lam])

    def outside_slope(self, v: Array, prediction: Prediction) -> Array | float:
        """The slope in x that the step from v took from a gradient, outside (P)."""
        return 0.0


@dataclass(frozen=True, kw_only=True)
class Splitting(Method):
    """The options of every splitting method.

    Args:
        alpha: the step of the correction, or the factor γ on a calculated step.
        correction: "default" is the method's own M. "generalized_ppa" is built from Q alone.
            "calculated_step" keeps M and computes α at each step. "none" is M = I.
        acceleration: "restart" is Halpern's anchor with restarts, at α_max. "anderson" is
            safeguarded Anderson mixing. "none" gives the textbook iterates.
        adaptive: whether the penalty adapts. By default it does, unless a step is given.
        scaling: whether to equilibrate. By default yes, unless a step is given.
        ergodic: report the mean of the predictors, and not the last.
        check_every: the steps between two checks of the residuals.
        allow_divergence: accept parameters outside the range where the method converges.
    """

    alpha: float | None = None
    correction: str = "default"
    acceleration: str = "auto"
    adaptive: bool | None = None
    scaling: bool | None = None
    ergodic: bool = False
    check_every: int | None = None
    allow_divergence: bool = False

    step_names: ClassVar[tuple[str, ...]] = ()  # the parameters that have units

    def __post_init__(self) -> None:
        for name in ("alpha", *self.step_names):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, positive(name, getattr(self, name)))
        corrections = ("default", "generalized_ppa", "calculated_step", "none")
        one_of("correction", self.correction, corrections)
        one_of("acceleration", self.acceleration, ("auto", "restart", "anderson", "none"))
        one_of("adaptive", self.adaptive, (None, True, False))
        one_of("scaling", self.scaling, (None, True, False))
        one_of("ergodic", self.ergodic, (True, False))
        one_of("allow_divergence", self.allow_divergence, (True, False))
        if self.check_every is not None:
            count("check_every", self.check_every)
        if self.alpha is not None:
            self.require(self.alpha < 2, f"alpha is {self.alpha:g}, but it must be below 2")
        if self.acceleration == "restart" and (self.alpha or self.correction == "calculated_step"):
            raise InputError("a restart always steps by α_max: it takes no other alpha or step")
        if self.ergodic and (self.acceleration in ("restart", "anderson") or self.adaptive):
            raise InputError("the ergodic mean needs fixed steps: no acceleration, no adaptive")

    @abstractmethod
    def scheme(self, form: "Form") -> SplittingScheme:
        """The method's formulas on `form`, which it may restate."""

    def require(self, holds: bool, fault: str) -> None:
        """Refuse parameters outside the convergent range."""
        if not (holds or self.allow_divergence):
            raise InputError(
                f"{self.name}: {fault}. To run it all the same, pass allow_divergence=True"
            )

    @property
    def has_steps(self) -> bool:
        return any(getattr(self, name) is not None for name in self.step_names)

    @property
    def adapts(self) -> bool:
        return not (self.has_steps or self.ergodic) if self.adaptive is None else self.adaptive

    @property
    def scales(self) -> bool:
        return not self.has_steps if self.scaling is None else self.scaling

    @property
    def is_plain(self) -> bool:
        """Whether a fused kernel, which knows one correction, can stand in for the method."""
        return self.correction == "default" and not self.ergodic

    def form(self, problem: "Coupled") -> "Form":
        from fejer.methods.form import form_of

        equilibration = problem._judge.equilibration
        return form_of(problem, equilibration.keeping_structure() if self.scales else None)

    def scheme_for(self, problem: Any) -> SplittingScheme:
        from fejer.problems.coupled import Coupled

        if not isinstance(problem, Coupled):
            raise InputError(
                f"{self.name} solves a Separable, Composite or SaddlePoint, not a "
                f"{type(problem).__name__}; leave the method out, or for a VI take "
                "ProjectionContraction"
            )
        return self.scheme(self.form(problem))

    def correction_of(self, scheme: Scheme) -> Correction:
        if self.correction == "generalized_ppa":
            return generalized_ppa(scheme.Q, scheme.weights)
        own = scheme.correction()
        if self.correction == "none":
            self.require(own.M is IDENTITY, "its Q is not symmetric, so it needs a correction")
            return replace(own, alpha=1.0) if own.M is IDENTITY else Correction()
        if self.correction == "calculated_step":
            return Correction(own.M, _CALCULATED_GAMMA, 2.0, converges_at_max=False)
        return own

    def step_length(self, default: float, alpha_max: float, closed: bool = True) -> float:
        """α, checked against α_max, which it may equal if the range is `closed`."""
        alpha = self.alpha or default
        inside = alpha < alpha_max or (closed and alpha == alpha_max)
        bound = f"{'at most' if closed else 'below'} {alpha_max:.6g}"
        self.require(inside, f"alpha is {alpha:g}, but it must be {bound}")
        return alpha

    def iteration(self, problem: Any, start: Point | None) -> Iteration:
        return self.run_scheme(self.scheme_for(problem), start)

    def run_scheme(self, scheme: SplittingScheme, start: Point | None) -> Iteration:
        if not scheme.fixed and self.acceleration not in ("auto", "none"):
            raise InputError(f"with these options {self.name} has no fixed Q to accelerate")
        if self.correction in ("generalized_ppa", "calculated_step"):
            exact = scheme.fixed and scheme.loss() is None
            self.require(exact, f"with these options it has no Q for the {self.correction}")
        own = self.correction_of(scheme)
        plain = PredictCorrect(
            self.name,
            scheme,
            scheme.form.lift(start),
            scheme.form.recover,
            correction=lambda: self.correction_of(scheme),
            alpha=self.step_length(own.alpha, own.alpha_max, own.converges_at_max),
            calculated=self.correction == "calculated_step",
            ergodic=self.ergodic,
            self_adaptive=self.acceleration == "none",
        )
        if not scheme.fixed:
            plain.penalty = None
        return self.accelerate(plain, auto="both" if scheme.fixed else "none")

    def accelerate(self, contraction: Contraction, auto: str = "restart") -> Iteration:
        """`contraction` in the accelerator that the options ask for, or else in `auto`.

        `auto` is a value of `acceleration`, or "both" for mixing that hands over to restarts.
        """
        if self.check_every is not None:
            contraction.stride = self.check_every
        if not self.adapts:
            contraction.penalty = None
        kind = self.acceleration
        if kind == "auto":
            chosen_step = self.alpha is not None or self.correction == "calculated_step"
            kind = "none" if chosen_step or self.ergodic or self.allow_divergence else auto
        memory = min(_MEMORY, _MIXING_ENTRIES // (2 * contraction.v.size or 1))
        if kind == "restart" or (kind == "both" and memory < _LEAST_MEMORY):
            return Restarted(contraction)
        steps = contraction if contraction.penalty is None else Adapted(contraction)
        if kind == "none":
            return steps
        mixed = Mixed(steps, max(memory, _LEAST_MEMORY))
        return mixed if kind == "anderson" else Handover(mixed, Restarted(contraction))
