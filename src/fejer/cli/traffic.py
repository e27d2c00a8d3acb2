"""`fejer traffic`: the user equilibrium of a network in TNTP files."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fejer.cli import common
from fejer.io.results import write_csv, write_json

if TYPE_CHECKING:
    from fejer.traffic import Assignment, Network


def traffic(
    net: Annotated[Path, typer.Argument(help="The links, a TNTP _net file.")],
    trips: Annotated[Path, typer.Argument(help="The demand, a TNTP _trips file.")],
    tol: Annotated[float, typer.Option("--tol", help="The relative gap to reach.")] = 1e-6,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="Write link flows to a .csv, .json or .tntp file."),
    ] = None,
    toll_weight: Annotated[
        float | None, typer.Option(help="Cost of a unit of toll, if not <TOLL FACTOR> or 0.")
    ] = None,
    distance_weight: Annotated[
        float | None, typer.Option(help="Cost of a unit of length, if not <DISTANCE FACTOR> or 0.")
    ] = None,
    plot: Annotated[
        Path | None,
        typer.Option(help="Draw a map of flows, or without coordinates the gap: .png, .svg, .pdf."),
    ] = None,
    nodes: Annotated[
        Path | None, typer.Option(help="Coordinates for the map, if not the _node file beside NET.")
    ] = None,
    time_limit: common.TimeLimit = None,
    checkpoint: common.Checkpoint = None,
    as_json: common.Json = False,
) -> None:
    """Find the traffic flows at which no traveller has a cheaper path."""
    from fejer.io.tntp import read_tntp
    from fejer.traffic import assign

    if plot and nodes is None:
        nodes = _node_file_beside(net)
    common.check_suffix(output, ".csv", ".json", ".tntp")
    common.check_plot(plot)
    common.check_outputs([net, trips, nodes], output, plot, checkpoint)
    network = read_tntp(net, trips, nodes=nodes)
    result = assign(
        network,
        tol=tol,
        toll_weight=toll_weight,
        distance_weight=distance_weight,
        time_limit=time_limit,
        checkpoint=checkpoint,
        progress=common.show_progress(),
    )
    if output:
        _write_flows(output, network, result)
    if plot:
        _draw(plot, network, result, tol, net.name)
    details = {
        "relative_gap": result.relative_gap,
        "links": network.tail.size,
        "trips": float(network.demand.sum()),
        "total_cost": float(result.flow @ result.cost),
    }
    common.finish(result, as_json, details)


def _node_file_beside(net: Path) -> Path | None:
    stem = re.fullmatch(r"(.*)net(\..*)?", net.name.lower())
    if stem is None or not net.parent.is_dir():
        return None
    wanted = {f"{stem[1]}{word}{stem[2] or ''}" for word in ("node", "nodes")}
    return min((path for path in net.parent.iterdir() if path.name.lower() in wanted), default=None)


def _write_flows(path: Path, network: "Network", result: "Assignment") -> None:
    from fejer.io.flows import write_tntp_flows

    columns = {"from": network.tail, "to": network.head, "flow": result.flow, "cost": result.cost}
    if path.suffix.lower() == ".json":
        summary = {"status": str(result.status), "objective": result.objective}
        write_json(path, summary | {"relative_gap": result.relative_gap} | columns)
        return
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    if path.suffix.lower() == ".csv":
        write_csv(path, list(columns), rows)
    else:
        write_tntp_flows(path, rows)


def _draw(path: Path, network: "Network", result: "Assignment", tol: float, title: str) -> None:
    from fejer.io.flows import mapped_links, plot_flows
    from fejer.io.text import warn

    if mapped_links(network).any():
        plot_flows(path, network, result.flow, result.cost, title)
    else:
        warn(path, "no link has coordinates (see --nodes), so this shows the gap and not a map")
        common.save_plot(path, result, tol, title)
