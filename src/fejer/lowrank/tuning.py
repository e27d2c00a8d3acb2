"""The rules that move β and α, and that say when a check is worth its cost."""

import math
from dataclasses import dataclass
from typing import NamedTuple

_LARGEST_MOVE = 1.5  # of β in a step, and only while the misfit is stuck: else it outruns λ
_STUCK = 0.85  # of the last step's misfit
_LEAST_MOVE = 0.93  # a faster fall would swell λ/β faster than the steps contract its error
_RAMP, _RAMP_STEPS = 1.11, 40  # the least move of β while the rank grows, early in a solve
_FREE_STEPS = 60  # after these the moves of β die out, as convergence needs
_MEMORY = 4  # steps for which a rise in rank counts as growth
_CAUTION = 0.3  # the gap is usually a few times the misfit
_SHORTEST_STRIDE = 5
_LAG, _LARGEST_BALANCE = 30, 4


class Outcome(NamedTuple):
    """What one step saw."""

    primal: float  # the norm of the residual that a larger β would reduce
    dual: float  # and of the one that a smaller β would
    size: float  # the norm of X~
    rank: int
    determined: bool  # whether the zeros of Y~ well outnumber the unknowns of X~


@dataclass
class Tuning:
    """β of this step and the next, and what the steps so far have shown."""

    beta: float
    next_beta: float
    steps: int = 0
    rank: int = 0
    grew_at: int = 0
    determined: bool = False
    movement: float = math.inf
    misfit: float = 1.0  # an estimate of the problem's own
    decay: float = 0.0  # of the logarithm of the misfit in a step, smoothed
    balance: float = 1.0  # the ratio of the residuals that β is steered to

    @property
    def growing(self) -> bool:
        return self.steps - self.grew_at < _MEMORY

    @property
    def recovering(self) -> bool:
        """Whether the data looks exactly low-rank plus sparse: convergence is then linear."""
        return self.determined and not self.growing

    @property
    def alpha(self) -> float:
        """Relaxing speeds a slow drift, but no error then falls by more than α − 1 in a step."""
        return 1.0 if self.recovering else 1.8

    def update(self, outcome: Outcome, rounding: float) -> None:
        self.steps += 1
        if outcome.rank > self.rank:
            self.rank, self.grew_at = outcome.rank, self.steps
        self.determined = outcome.determined
        self.movement = math.hypot(outcome.primal, outcome.dual)
        misfit = outcome.primal / (outcome.size + outcome.primal) if outcome.primal else 0.0
        if misfit > 0 and self.misfit > 0:
            self.decay += 0.2 * (math.log(self.misfit / misfit) - self.decay)
        stuck, self.misfit = misfit > _STUCK * self.misfit, misfit
        if self.movement > 10 * rounding * outcome.size:
            move = self._move(outcome, stuck)
        else:  # only rounding is left, and β magnifies it in λ
            move = _LEAST_MOVE if self.balance > 1 else 1.0
        self.beta = self.next_beta
        self.next_beta *= move ** min(1, (_FREE_STEPS / self.steps) ** 1.1)

    def _move(self, outcome: Outcome, stuck: bool) -> float:
        """A small factor for β, toward residuals in balance."""
        ratio = outcome.primal / outcome.dual if outcome.dual else math.inf
        move = (ratio / self.balance) ** (0.3 if self.recovering else 0.15)
        least = _RAMP if self.growing and self.steps < _RAMP_STEPS else _LEAST_MOVE
        return min(max(move, least), _LARGEST_MOVE if stuck else _RAMP)

    def hear(self, gap: float, misfit: float) -> None:
        """A gap far above the misfit is the multiplier's doing, and calls for a smaller β."""
        lagging = gap > _LAG * misfit
        self.balance = min(max(self.balance * (2 if lagging else 0.5), 1), _LARGEST_BALANCE)

    def stride(self, tol: float, longest: int) -> int:
        """Steps until the misfit, falling as it has, is well within `tol`."""
        needed = math.log(max(self.misfit / (_CAUTION * tol), 1)) / max(self.decay, 0.01)
        return min(max(math.ceil(needed), _SHORTEST_STRIDE, self.steps // 10), longest)
