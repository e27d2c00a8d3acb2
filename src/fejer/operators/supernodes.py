"""The pattern of a sparse LDL' factor, in supernodes: runs of columns stored as one dense panel."""

from typing import NamedTuple

import numpy as np

from fejer.core.arrays import Array
from fejer.core.jit import kernel
from fejer.operators.compressed import Columns

WIDEST = 96
_LONGEST_LEAF = 40  # a leaf keeps an index for each pair of its entries
_SPARE_PAIRS = 2**23  # beyond these, such indices take no more memory than the matrix
_PADDING = 0.2  # the share of a panel that may be zeros, to make it wider


class Pattern(NamedTuple):
    """Supernode s has the columns first[s] : first[s + 1] and the rows rows[top[s] : bottom[s]].

    Its rows begin with its own columns, and its panel lies by columns from offset[s].
    The first supernodes are leaves: single short columns that no earlier pivot touches.
    """

    order: Array
    first: Array
    top: Array
    bottom: Array
    offset: Array
    rows: Array
    owner: Array  # the supernode of each column
    leaves: int


def analyse(matrix: Columns, order: Array) -> tuple[Pattern, Array]:
    """The pattern for an equivalent of `order`, and the number of entries below each pivot."""
    n = order.size
    place, parent, count, *scratch = np.zeros((6, n + 1), np.int32)
    order, leaves = _leaves_first(matrix, order)
    order = _postorder_and_count(matrix, order, leaves, place, parent, count, *scratch)
    first, owner = np.zeros(n + 1, np.uint32), np.empty(n, np.uint32)
    top = np.zeros(n + 1, np.uint32)
    supernodes = _group(parent, count, leaves, first, top, owner)
    first, top = first[: supernodes + 1], top[: supernodes + 1]
    offset, rows = np.zeros(supernodes + 1, np.int64), np.empty(top[-1], np.uint32)
    pattern = Pattern(order, first, top, top[:-1].copy(), offset, rows, owner, leaves)
    _gather_rows(matrix, place, parent, pattern, scratch[0])
    return pattern, count[:n]


def _leaves_first(matrix: Columns, order: Array) -> tuple[Array, int]:
    """With the number of leaves. They are sorted by length, which makes their loops predictable."""
    ranks = np.zeros(order.size, np.uint8)
    leaves = _rank_leaves(matrix, order, ranks, np.zeros(order.size, bool))
    by_length = ranks.argsort(kind="stable")
    room = _SPARE_PAIRS + 2 * matrix.row.size
    if leaves * _LONGEST_LEAF**2 // 2 > room:
        lengths = ranks[by_length[:leaves]].astype(np.int64)
        leaves = int(np.cumsum(lengths * (lengths + 1) // 2).searchsorted(room))
    return order[by_length], leaves


@kernel
def _rank_leaves(matrix: Columns, order: Array, ranks: Array, touched: Array) -> int:
    leaves = 0
    for k in range(order.size):
        begin, end = matrix.start[order[k]], matrix.start[order[k] + 1]
        is_leaf = not touched[order[k]] and end - begin <= _LONGEST_LEAF
        ranks[k], leaves = end - begin if is_leaf else _LONGEST_LEAF + 1, leaves + is_leaf
        for p in range(begin, end):
            touched[matrix.row[p]] = True
    return leaves


@kernel
def _postorder_and_count(
    matrix: Columns,
    order: Array,
    leaves: int,
    place: Array,
    parent: Array,
    count: Array,
    link: Array,
    size: Array,
    new: Array,
) -> Array:
    """Make each subtree of the elimination tree contiguous, leaves apart. A root's parent is n."""
    n = order.size
    for k in range(n):
        place[order[k]] = k
    for k in range(n):
        count[k] = link[k] = n  # `count` holds the parents in the old order, for now
        for p in range(matrix.start[order[k]], matrix.start[order[k] + 1]):
            i = place[matrix.row[p]]
            while i < k:
                above, link[i] = link[i], k
                if above == n:
                    count[i] = k
                i = above
    for k in range(leaves, n):
        size[k] += 1
        size[count[k]] += size[k]
    reordered = np.empty(n, np.uint32)
    new[n] = link[n] = n
    for k in range(n - 1, -1, -1):
        link[k] = new[k] = link[count[k]] - 1 if k >= leaves else k
        link[count[k]] -= size[k]
        parent[new[k]], reordered[new[k]], place[order[k]] = new[count[k]], order[k], new[k]
    for k in range(n):
        count[k], link[k] = 0, k
        for p in range(matrix.start[reordered[k]], matrix.start[reordered[k] + 1]):
            i = place[matrix.row[p]]
            while i < k and link[i] != k:
                count[i] += 1
                link[i], i = k, parent[i]
    return reordered


@kernel
def _group(parent: Array, count: Array, leaves: int, first: Array, top: Array, owner: Array) -> int:
    """Join each column to the one before it, as its parent or sibling, where few zeros result."""
    s, width, entries = -1, 0, 0
    for j in range(owner.size):
        below = np.int64(count[j])
        related = j > leaves and parent[j - 1] == j
        if j > leaves and parent[j - 1] == parent[j] and parent[j] < owner.size and below >= 8:
            related, below = True, count[parent[j]] + 1
        width, entries = width + 1, entries + count[j] + 1
        stored = width * (width + 1) // 2 + width * below
        if not (related and width <= WIDEST and stored - entries <= _PADDING * stored):
            s, width, entries, below = s + 1, 1, count[j] + 1, count[j]
        owner[j], first[s + 1], top[s + 1] = s, j + 1, top[s] + width + below
    return s + 1


@kernel
def _gather_rows(
    matrix: Columns, place: Array, parent: Array, pattern: Pattern, seen: Array
) -> None:
    """Row k belongs to each supernode on the tree's paths from the entries of row k up to k."""
    order, first, top, bottom, offset, rows, owner, _ = pattern
    for k in range(order.size):
        seen[owner[k]], rows[bottom[owner[k]]] = k, k
        bottom[owner[k]] += 1
        for p in range(matrix.start[order[k]], matrix.start[order[k] + 1]):
            i = place[matrix.row[p]]
            while i < k and seen[owner[i]] != k:
                s = owner[i]
                seen[s], rows[bottom[s]] = k, k
                bottom[s] += 1
                i = parent[first[s + 1] - 1]
    for s in range(bottom.size):
        offset[s + 1] = offset[s] + np.int64((bottom[s] - top[s]) * (first[s + 1] - first[s]))
