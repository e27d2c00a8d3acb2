"""From a problem to its blocks in that place."""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from typing import Any

from fejer.cluster.place import Place
from fejer.cluster.separable import PlacedSeparable
from fejer.core.errors import InputError
from fejer.core.iteration import Model
from fejer.core.problem import Assessment, Point, Problem
from fejer.problems.separable import Separable

Loader = Callable[[], tuple[Any, Any]]


def loaded_pair(loader: Loader, name: str, kind: str) -> tuple[Any, Any]:
    pair = loader()
    if not isinstance(pair, tuple | list) or len(pair) != 2:
        raise InputError(
            f"the loader of {name} must return a pair {kind}, not a {type(pair).__name__}"
        )
    return pair


class Unloaded(Problem):
    """A problem whose data is loaded by each solve, in the place where its blocks run."""

    @abstractmethod
    def _load(self, place: Place) -> Model: ...

    def assess(self, point: Point, tol: float) -> Assessment:
        with closing(Place()) as place:
            return self._load(place).assess(point, tol)


@contextmanager
def placed(problem: Problem, place: Place) -> Iterator[Model]:
    if not isinstance(problem, Separable | Unloaded):
        raise InputError(
            "an executor runs the blocks of a Separable, LazySeparable or Consensus. This "
            f"{type(problem).__name__} has no blocks: leave the executor out"
        )
    with closing(place):
        if isinstance(problem, Unloaded):
            yield problem._load(place)
        else:
            yield PlacedSeparable(problem, place)
