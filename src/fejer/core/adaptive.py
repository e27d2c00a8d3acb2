"""A penalty that adapts without restarts."""

from fejer.core.arrays import Array
from fejer.core.restarts import Contraction
from fejer.core.wrapper import Wrapper

_SHORTEST_EPOCH = 5
_EPOCH_SHARE = 0.15
_SMALLEST_MOVE = 1.3  # a smaller one is not worth a new factorization
_MOST_MOVES = 100  # convergence needs the changes to die out


class Adapted(Wrapper):
    """Moves a contraction's penalty between ever longer epochs."""

    inner: Contraction
    prefix = "adapt"
    remembered = ("anchor", "total", "due", "moves")

    def __init__(self, inner: Contraction) -> None:
        super().__init__(inner)
        self.initial_penalty = inner.penalty
        self.anchor = inner.v.copy()
        self.total, self.due, self.moves = 0, _SHORTEST_EPOCH, 0

    @property
    def penalty(self) -> float | None:
        return self.inner.penalty

    @property
    def weights(self) -> Array | float:
        return getattr(self.inner, "weights", 1.0)

    def advance(self, steps: int) -> None:
        end = self.total + steps
        while self.total < end:
            taken = min(end, self.due) - self.total
            self.inner.advance(taken)
            self.total += taken
            if self.total == self.due:
                self._adapt()

    def _adapt(self) -> None:
        old = self.inner.penalty
        if old and self.initial_penalty and self.moves < _MOST_MOVES:
            new = self.inner.next_penalty(old, self.anchor, self.initial_penalty)
            if max(new / old, old / new) >= _SMALLEST_MOVE:
                self.inner.set_penalty(new)
                self.moves += 1
        self.anchor[...] = self.v
        self.due += max(_SHORTEST_EPOCH, int(_EPOCH_SHARE * self.total))
