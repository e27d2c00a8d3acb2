"""Balance the flows on the known paths; then learn the shortest paths at the new costs."""

import numpy as np

from fejer.core.arrays import Array
from fejer.core.iteration import Iteration, Snapshot
from fejer.core.problem import Assessment, Point
from fejer.traffic.equilibrium import Equilibrium, Gap
from fejer.traffic.links import loaded
from fejer.traffic.paths import Paths, least_costs, link_flows, renewed, without_shared_links
from fejer.traffic.shortest import search_work
from fejer.traffic.sweep import coast, sweep, workspace

_GOAL = 0.03  # the known paths are balanced until their excess is this share of the last gap
_WORST = 0.3  # pairs with this share of the mean excess get further sweeps
_FURTHER_SWEEPS = 5
# Work is counted in links visited. A step may do that of ten searches for paths at first, and
# more once that has proved too little, but not so much that the loop is kept waiting.
_SEARCHES, _LEAST_WORK, _MOST_WORK, _WORK_GROWTH = 10, 1e6, 1e8, 1.3
_WORK_OF_A_CALL = 3000
_ROUNDING = 1e-15


class PathIteration(Iteration):
    name = "ProjectionContraction"
    stride = 1
    patience = 30
    keeps_best = False
    remembered = ("v", "excess", "budget")

    def __init__(self, problem: Equilibrium, paths: Paths) -> None:
        self.problem, self.paths = problem, paths
        self.v = link_flows(paths, problem.links.size)
        self.excess = 0.0
        self.budget = max(_LEAST_WORK, _SEARCHES * search_work(problem.graph))

    def advance(self, steps: int) -> None:
        for _ in range(steps):
            self._balance()
            self.v = link_flows(self.paths, self.v.size)

    @np.errstate(over="ignore", invalid="ignore")
    def _balance(self) -> None:
        demand, links = self.problem.graph.demand, loaded(self.problem.links, self.v)
        paths = without_shared_links(self.paths, links.size)
        pairs = np.flatnonzero(np.diff(paths.first_path) > 1)
        if not pairs.size:
            return
        excess, room = np.empty(pairs.size), workspace(paths)
        momentum = _Momentum(paths, links, pairs, room)
        goal = max(_GOAL * self.excess, 0.1 * _ROUNDING * (self.v @ links["cost"]))
        enough, work = goal / pairs.size, 0
        while work < self.budget:
            work += _WORK_OF_A_CALL + sweep(paths, demand, links, pairs, excess, enough, room)
            if not excess.sum() > goal:
                return
            enough = max(goal, _WORST * excess.sum()) / pairs.size
            worst = pairs[excess > enough]
            for _ in range(_FURTHER_SWEEPS):
                work += _WORK_OF_A_CALL + sweep(paths, demand, links, worst, excess, enough, room)
            if work < self.budget:
                momentum.push()
        if self.budget < _MOST_WORK:
            self.budget *= _WORK_GROWTH

    def candidate(self) -> Point:
        return Point(self.v, least_costs(self.paths, self.problem.link_costs(self.v)))

    def observe(self, assessment: Assessment) -> None:
        assert isinstance(assessment, Gap)
        self.paths, self.excess = renewed(self.paths, assessment.routes), assessment.excess
        self.exhausted = assessment.error < _ROUNDING

    def snapshot(self) -> Snapshot:
        return super().snapshot() | self.paths._asdict()

    def restore(self, snapshot: Snapshot) -> None:
        super().restore(snapshot)
        self.paths = Paths(*(snapshot[name] for name in Paths._fields))


class _Momentum:
    """Nesterov's extrapolation between rounds of sweeps, restarted when the objective rises.

    Pairs that trade places on a congested link undo each other's steps, and so drift slowly.
    """

    def __init__(self, paths: Paths, links: Array, pairs: Array, room: Array) -> None:
        self.paths, self.links, self.pairs, self.room = paths, links, pairs, room
        self.earlier_flow, self.earlier_links = paths.flow.copy(), links.copy()
        self.age = 0

    def push(self) -> None:
        now, then = self.links, self.earlier_links
        if (now["flow"] - then["flow"]) @ (now["cost"] + then["cost"]) > 0:
            self.age = 0
        self.earlier_links = now.copy()
        coast(self.paths, now, self.pairs, self.earlier_flow, self.age / (self.age + 3), self.room)
        self.age += 1
