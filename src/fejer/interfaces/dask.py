"""A Dask cluster as a place for blocks.

Each worker keeps its blocks in an actor, which a round calls once. The client remembers how every
block was set up, and the orders since its vectors were last copied back. If the worker is lost,
another one repeats them and arrives at the same state.
"""

import copy
import math
import pickle
import time
import traceback
from collections import Counter, defaultdict
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import suppress
from typing import Any

import cloudpickle
from distributed import Client, KilledWorker, wait

from fejer.cluster.place import (
    ANSWER,
    HOLD,
    KEEP,
    Kept,
    Order,
    Orders,
    Place,
    Shelf,
    Values,
    carry_out,
    same,
)
from fejer.core.errors import InputError
from fejer.core.limits import Limit

WORKER_WAIT = Limit("FEJER_WORKER_WAIT", 60, "seconds")
SECONDS_BETWEEN_COPIES = 60.0  # bounds the work to repeat after a loss
_MOST_JOURNAL_BYTES = 2**25  # as pickled
_MOST_LOSSES = 3  # of one block within one round
_POLL_SECONDS = 0.25


class Shelves:
    """The actor on a worker."""

    def __init__(self, chunks: dict[int, Values], threads: int) -> None:
        self.shelves = {block: Shelf(dict(kept)) for block, kept in chunks.items()}
        self.pool = ThreadPoolExecutor(threads) if threads > 1 else None

    def carry_out(self, message: bytes) -> bytes:
        """The answers, and a copy of each block's vectors if that is asked for or there is none."""
        try:
            orders, copy_wanted = pickle.loads(message)
            answers = carry_out(self.shelves, orders, self.pool)
        except Exception as error:  # returned, as a raised OSError would pass for a lost worker
            error.add_note("On a worker:\n" + "".join(traceback.format_tb(error.__traceback__)))
            return cloudpickle.dumps(error)
        held = {block: self.shelves[block].held for block in orders}
        return pickle.dumps((answers, {k: v for k, v in held.items() if copy_wanted or not v}))


class _Lost(Exception):
    """A worker is gone."""


class _Home:
    """The client's end of one actor."""

    def __init__(self, client: Client, address: str, threads: int, inputs: dict[int, Values]):
        self.client, self.address, self.actor = client, address, None
        chunks: dict[int, Values] = {block: {} for block in inputs}
        keys = [(block, key) for block, collections in inputs.items() for key in collections]
        if keys:
            collections = [inputs[block][key] for block, key in keys]
            futures = client.compute(collections, workers=[address], allow_other_workers=True)
            for (block, key), future in zip(keys, futures, strict=True):
                chunks[block][int(key)] = future
        self.future = client.submit(
            Shelves, chunks, threads, actor=True, workers=[address], pure=False
        )

    def send(self, message: bytes) -> Any:
        try:
            # An actor talks through the client that is current when it is made.
            with self.client.as_current():
                self.actor = self.actor or copy.copy(self._started())
                return self.actor.carry_out(message)
        except (KilledWorker, CancelledError) as error:
            raise _Lost from error
        except RuntimeError as error:
            if self.actor is None:  # of the user's own graph
                raise
            raise _Lost from error

    def _started(self) -> Any:
        while not self.future.done():
            if self.address not in _workers(self.client):
                raise _Lost
            with suppress(TimeoutError):
                wait([self.future], _POLL_SECONDS)
        if self.future.status == "error":
            self.future.result()
        try:
            return self.future.result(WORKER_WAIT.value or None)
        except OSError as error:
            raise _Lost from error

    def receive(self, call: Any) -> bytes:
        while self.future.status == "finished":
            try:
                return call.result(_POLL_SECONDS)
            except TimeoutError:
                continue
            except Exception as error:  # the actor raises nothing of its own
                raise _Lost from error
        raise _Lost

    def close(self) -> None:
        """Releasing the future is not enough, as every copy of the actor holds one."""
        if self.client.status == "running":
            with suppress(OSError):
                self.future.cancel()


class Cluster(Place):
    def __init__(self, client: Client) -> None:
        super().__init__()
        if client.asynchronous:
            raise InputError("executor is an asynchronous Client; fejer.solve needs a blocking one")
        self.client = client
        self.homes: dict[int, _Home] = {}
        self.collections: dict[int, Values] = defaultdict(dict)
        self.set_up: Orders = defaultdict(list)
        self.journal: Orders = defaultdict(list)
        self.journal_bytes, self.copied_at = 0, time.monotonic()

    def compute(self, block: int, collection: Any) -> Kept:
        kept = Kept(self, block)
        self.collections[block][kept.key] = collection
        return kept

    def carry_out(self, orders: Orders) -> Values:
        overdue = time.monotonic() > self.copied_at + SECONDS_BETWEEN_COPIES
        copy_wanted = overdue or self.journal_bytes > _MOST_JOURNAL_BYTES
        if copy_wanted:
            self.journal_bytes, self.copied_at = 0, time.monotonic()
        answers: Values = {}
        for _ in range(_MOST_LOSSES + 1):
            orders = self._round(orders, copy_wanted, answers)
            if not orders:
                return answers
        raise ConnectionError(
            f"{_MOST_LOSSES + 1} workers in a row were lost while they ran block {min(orders)}. "
            "It may need more memory than a worker has: make the blocks smaller"
        )

    def _round(self, orders: Orders, copy_wanted: bool, answers: Values) -> Orders:
        """One call to each worker, all at once. Returns the orders of those that were lost."""
        moving = {block for block in orders if block not in self.homes}
        if moving:
            self._settle(sorted(moving))
        shares: dict[_Home, Orders] = defaultdict(dict)
        for block, own in orders.items():
            past = self.set_up[block] + self.journal[block] if block in moving else []
            shares[self.homes[block]][block] = past + own
        calls = {}
        for home, share in shares.items():
            with suppress(_Lost):
                calls[home] = home.send(self._message(share, copy_wanted))
        undone: Orders = {}
        for home, share in shares.items():
            own_orders = {block: orders[block] for block in share}
            try:
                if home not in calls:
                    raise _Lost
                answers |= self._note(own_orders, home.receive(calls[home]))
            except _Lost:
                home.close()
                self.homes = {k: other for k, other in self.homes.items() if other is not home}
                undone |= own_orders
        return undone

    def _message(self, orders: Orders, copy_wanted: bool) -> bytes:
        plain = {block: list(map(tuple, own)) for block, own in orders.items()}
        try:
            message = cloudpickle.dumps((plain, copy_wanted))
        except (pickle.PicklingError, TypeError) as error:
            raise InputError(
                f"a block cannot be sent to a worker ({error}); give a loader that makes it there"
            ) from error
        if not any(own and own[0].kind == KEEP for own in orders.values()):
            self.journal_bytes += len(message)
        return message

    def _note(self, orders: Orders, reply: bytes) -> Values:
        """Record orders that were carried out, and return their answers."""
        content = pickle.loads(reply)
        if isinstance(content, Exception):
            raise content
        answers, copies = content
        for block, own in orders.items():
            self.set_up[block] += [order for order in own if order.kind == KEEP]
            self.journal[block] += [order for order in own if order.kind not in (KEEP, ANSWER)]
        for block, held in copies.items():
            self.journal[block] = [Order(HOLD, key, same, (value,)) for key, value in held.items()]
        return answers

    def _settle(self, blocks: list[int]) -> None:
        """Share out blocks by the workers' threads, each near its data if that is fair."""
        threads = self._wait_for_workers()
        load = Counter(home.address for home in self.homes.values())
        fair = (len(self.homes) + len(blocks)) / sum(threads.values())
        holders = self.client.who_has() if any(self.collections.values()) else {}
        inputs: dict[str, dict[int, Values]] = defaultdict(dict)
        for block in blocks:
            keys = [collection.key for collection in self.collections[block].values()]
            near = [a for key in keys for a in holders.get(key, ()) if a in threads]
            near = [a for a in near if load[a] < math.ceil(fair * threads[a])]
            address = near[0] if near else min(threads, key=lambda a: (load[a] + 1) / threads[a])
            load[address] += 1
            inputs[address][block] = self.collections[block]
        for address, own in inputs.items():
            self.homes |= dict.fromkeys(own, _Home(self.client, address, threads[address], own))

    def _wait_for_workers(self) -> dict[str, int]:
        deadline = time.monotonic() + WORKER_WAIT.value
        while not (threads := _workers(self.client)):
            if time.monotonic() >= deadline:
                raise ConnectionError(
                    f"the cluster has had no worker for {WORKER_WAIT.value} s; "
                    f"{WORKER_WAIT.variable} sets how long to wait. A checkpoint, if one was "
                    "asked for, is intact: solve again to go on from it"
                )
            time.sleep(_POLL_SECONDS)
        return threads

    def close(self) -> None:
        for home in set(self.homes.values()):
            home.close()
        for record in self.homes, self.collections, self.set_up, self.journal, self.pending:
            record.clear()


def _workers(client: Client) -> dict[str, int]:
    """The threads of each worker. Without a scheduler there is none."""
    if client.status == "closed":
        raise ConnectionError("the Dask client is closed, or has lost its scheduler")
    try:
        return dict(sorted(client.nthreads().items())) if client.status == "running" else {}
    except OSError:
        return {}
