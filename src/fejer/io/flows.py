"""Link flows as a TNTP file, and as a map."""

from collections.abc import Iterable

import numpy as np

from fejer.core.arrays import Array
from fejer.core.files import atomic_path
from fejer.io.plots import figure
from fejer.io.text import FilePath
from fejer.traffic.network import Network


def write_tntp_flows(path: FilePath, rows: Iterable[tuple[float, ...]]) -> None:
    """Write (tail, head, flow, cost) of each link in the layout of the published _flow files."""
    with atomic_path(path) as scratch, scratch.open("w", encoding="ascii") as file:
        file.write("From\tTo\tVolume\tCost\n")
        file.writelines("\t".join(map(repr, row)) + "\n" for row in rows)


def mapped_links(network: Network) -> Array:
    """Which links have coordinates at both ends."""
    known = list(network.coordinates)
    return np.isin(network.tail, known) & np.isin(network.head, known)


def plot_flows(path: FilePath, network: Network, flow: Array, cost: Array, title: str) -> None:
    """Draw each link on its right-hand side, as wide as its flow and coloured by its delay."""
    shown = mapped_links(network)
    start, end = (
        np.array([network.coordinates[node] for node in nodes[shown].tolist()])
        for nodes in (network.tail, network.head)
    )
    flow, free = flow[shown], network.free_flow_time[shown]
    slowness = np.divide(cost[shown], free, out=np.ones_like(flow), where=free > 0)
    lengths = np.hypot(*(end - start).T)[:, None]
    right = (end - start)[:, ::-1] * [1, -1] / np.where(lengths > 0, lengths, 1)
    width = 0.14 * np.median(lengths) * (0.05 + flow / (flow.max() or 1))
    offset = right * width[:, None]
    bands = np.stack([start, end, end + offset, start + offset], axis=1)
    with figure(path, title) as axes:
        from matplotlib.collections import PolyCollection

        roads = PolyCollection(list(bands), array=slowness, cmap="plasma_r")
        roads.set_clim(1, max(1.1, np.quantile(slowness, 0.98)))
        axes.add_collection(roads)
        axes.autoscale()
        axes.set_aspect("equal")
        axes.set_axis_off()
        axes.figure.colorbar(roads, label="cost / free-flow time (width shows flow)", extend="max")
