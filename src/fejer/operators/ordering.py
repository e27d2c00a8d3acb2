"""A fill-reducing order for a symmetric matrix, and the work that its factorization will take.

This is minimum degree on the quotient graph, with the approximate degrees, supervariables and
element absorption of Amestoy, Davis and Duff, and a fill score after Rothberg and Eisenstat.
It gives up as soon as the work passes a budget, which a library's factorization cannot do.
"""

import math

import numpy as np

from fejer.core.arrays import Array
from fejer.core.jit import inlined, kernel
from fejer.operators.compressed import Columns

_GONE, _VARIABLE, _ELEMENT, _DENSE = range(4)
_NEXT, _PREVIOUS, _SCORE, _HEAD = range(4)


def fill_reducing_order(
    matrix: Columns, leading: Array, budget: float = math.inf
) -> tuple[Array, float]:
    """The pivots in order, and the multiplications that the factorization will take.

    The mask `leading` marks pivots that must come first; no two of them may be neighbours.
    If the work is over `budget`, it is only a lower bound, and the order is unfinished.
    """
    n = leading.size
    lengths = np.diff(matrix.start)
    kind = np.where(lengths > 16 + 10 * math.sqrt(n), _DENSE, _VARIABLE)
    kind[leading] = _ELEMENT
    # Dense rows would come last in any case, and are slow to keep in the graph.
    front, back = np.flatnonzero(leading), np.flatnonzero(kind == _DENSE)
    order = np.concatenate([front, np.empty(n - front.size - back.size, np.int64), back])
    work = 0.5 * float(np.square(lengths[front], dtype=float).sum()) + back.size**3 / 6
    room = 2 * matrix.row.size + 8 * n
    while work <= budget:
        pool, lists = np.empty(room, np.int32), np.zeros((11, n), np.int32)
        lists[0], queue = kind, np.full((n + 1, 4), -1, np.int32)
        rest = _eliminate(
            matrix, budget - work, pool, lists, queue, order[front.size : n - back.size]
        )
        if rest >= 0:
            return order, work + rest
        room *= 4
    return order, work


@inlined
def _enqueue(queue: Array, node: int, score: int) -> None:
    first = queue[score, _HEAD]
    queue[node, _NEXT], queue[node, _PREVIOUS], queue[node, _SCORE] = first, -1, score
    queue[first, _PREVIOUS] = node  # an empty bucket writes to the spare last row
    queue[score, _HEAD] = node


@inlined
def _dequeue(queue: Array, node: int) -> None:
    after, before = queue[node, _NEXT], queue[node, _PREVIOUS]
    queue[after, _PREVIOUS] = before
    if before >= 0:
        queue[before, _NEXT] = after
    else:
        queue[queue[node, _SCORE], _HEAD] = after


@inlined
def _merge(kind: Array, weight: Array, ring: Array, node: int, leader: int) -> None:
    """From now on `node` is eliminated together with `leader`."""
    kind[node] = _GONE
    weight[leader] += weight[node]
    ring[node], ring[leader] = ring[leader], ring[node]


@kernel
def _eliminate(
    matrix: Columns, budget: float, pool: Array, lists: Array, queue: Array, order: Array
) -> float:
    """Fill `order` and return the work, or -1 if `pool` is too small.

    A variable's neighbours are pool[begin : end], with the elements (the cliques that earlier
    pivots left) before `split`. An element's `degree` is the weight of its variables.
    """
    kind, begin, split, end, weight = lists[0], lists[1], lists[2], lists[3], lists[4]
    degree, ring, mark, outside = lists[5], lists[6], lists[7], lists[8]
    twin_head, twin_next = lists[9], lists[10]
    n, used, stamp = kind.size, 0, 0
    for i in range(n):
        begin[i] = used
        for wanted in (_ELEMENT, _VARIABLE):
            split[i] = used
            for j in matrix.row[matrix.start[i] : matrix.start[i + 1]]:
                if kind[j] == wanted and j != i and kind[i] != _DENSE:
                    pool[used] = j
                    used += 1
        end[i], degree[i], weight[i], ring[i] = used, used - split[i], 1, i
    for i in range(n - 1, -1, -1):
        if kind[i] == _VARIABLE:
            stamp += 1
            mark[i], reached = stamp, 0
            for e in pool[begin[i] : split[i]]:
                for j in pool[begin[e] : end[e]]:
                    reached, mark[j] = reached + (mark[j] != stamp), stamp
            degree[i] = min(degree[i] + reached, n - 1)
            _enqueue(queue, i, degree[i])

    done, lowest, work = 0, 0, 0.0
    while done < order.size and work <= budget:
        if used + n > pool.size:
            return -1.0
        while queue[lowest, _HEAD] < 0:
            lowest += 1
        pivot = queue[lowest, _HEAD]
        _dequeue(queue, pivot)

        # The new element: the pivot's variables, and those of the elements that it absorbs.
        stamp += 1
        now, first, size = stamp, used, 0
        kind[pivot], mark[pivot] = _ELEMENT, now
        for p in range(begin[pivot], end[pivot]):
            low, high = p, p + 1
            if p < split[pivot]:
                if kind[pool[p]] != _ELEMENT:
                    continue
                low, high, kind[pool[p]] = begin[pool[p]], end[pool[p]], _GONE
            for i in pool[low:high]:
                if kind[i] == _VARIABLE and mark[i] != now:
                    mark[i], pool[used] = now, i
                    used, size = used + 1, size + weight[i]
                    _dequeue(queue, i)
        clique = pool[first:used]

        # How much of each neighbouring element lies outside the new one.
        for i in clique:
            for e in pool[begin[i] : split[i]]:
                outside[e] = (outside[e] if mark[e] == now else degree[e]) - weight[i]
                mark[e] = now

        # Prune each list, bound its degree, and hash it to find variables with equal lists.
        for i in clique:
            to, external, key = np.int64(begin[i]), 0, 0
            for e in pool[begin[i] : split[i]]:
                if kind[e] == _ELEMENT and outside[e] > 0:
                    pool[to] = e
                    to, external, key = to + 1, external + outside[e], key + e
                else:
                    kind[e] = _GONE
            elements_end = to
            for j in pool[split[i] : end[i]]:
                if kind[j] == _VARIABLE and mark[j] != now:
                    pool[to] = j
                    to, external, key = to + 1, external + weight[j], key + j
            if external == 0:
                size -= weight[i]
                _merge(kind, weight, ring, i, pivot)
                continue
            pool[to] = pool[elements_end]  # there is room: the pivot or an element has just left
            pool[elements_end] = pivot
            split[i], end[i], degree[i] = elements_end + 1, to + 1, min(degree[i], external)
            outside[i] = key = key % n
            twin_next[i], twin_head[key] = twin_head[key] - 1, i + 1

        for member in clique:
            if kind[member] != _VARIABLE:
                continue
            i, twin_head[outside[member]] = twin_head[outside[member]] - 1, 0
            while i >= 0 and twin_next[i] >= 0:
                if kind[i] == _VARIABLE:
                    stamp += 1
                    for j in pool[begin[i] : end[i]]:
                        mark[j] = stamp
                    other = twin_next[i]
                    while other >= 0:
                        same = end[other] - begin[other] == end[i] - begin[i]
                        for j in pool[begin[other] : end[other] if same else 0]:
                            same = same and mark[j] == stamp
                        if same and kind[other] == _VARIABLE:
                            _merge(kind, weight, ring, other, i)
                        other = twin_next[other]
                i = twin_next[i]

        member = pivot
        for k in range(weight[pivot]):
            order[done], member = member, ring[member]
            done, work = done + 1, work + 0.5 * (size + k) ** 2
        used = first
        for i in clique:
            if kind[i] == _VARIABLE:
                pool[used] = i
                used += 1
                joined = size - weight[i]
                degree[i] = min(degree[i] + joined, order.size - done - weight[i])
                # The pairs among its neighbours, less most of those that are joined already.
                fill = max(float(degree[i]) ** 2 - 0.7 * float(joined) ** 2, 0.0)
                score = int(math.sqrt(fill / math.sqrt(weight[i])))
                _enqueue(queue, i, score)
                lowest = min(lowest, score)
        begin[pivot], end[pivot], degree[pivot] = first, used, size
    return work
