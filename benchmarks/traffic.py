"""Time to a relative gap of 1e-5, against AequilibraE's biconjugate Frank-Wolfe, on one thread.

    python benchmarks/traffic.py [DATA]

Reading files is timed for neither, and building its graph is not timed for AequilibraE. Both
gaps are measured again by SciPy's shortest paths.
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", FEJER_THREADS="1")
os.environ["AEQ_SHOW_PROGRESS"] = "FALSE"

import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from aequilibrae.matrix import AequilibraeMatrix
from aequilibrae.paths import Graph, TrafficAssignment, TrafficClass

import fejer

ROOT = Path(__file__).resolve().parents[1]
sys.path.append(str(ROOT / "tests"))
from equilibria_support import city, relative_gap  # noqa: E402

GAP, TIGHT_GAP = 1e-5, 1e-10


def with_fejer(network, gap):
    began = time.perf_counter()
    result = fejer.traffic.assign(network, tol=gap)
    return time.perf_counter() - began, result.iterations, result.flow


def with_aequilibrae(network, gap):
    constant = (network.b == 0) | (network.free_flow_time == 0)
    link_ids = np.arange(1, network.tail.size + 1)
    zones = np.arange(1, max(network.origin.max(), network.destination.max()) + 1)
    graph = Graph()
    graph.network = pd.DataFrame(
        {
            "link_id": link_ids,
            "a_node": network.tail,
            "b_node": network.head,
            "direction": 1,
            # It refuses zero times and capacities, and powers below 1, even where they do nothing.
            "time": np.maximum(network.free_flow_time, 1e-9),
            "capacity": np.where(constant, 1.0, network.capacity),
            "power": np.where(constant, 1.0, network.power),
            "b": network.b,
        }
    )
    # Barcelona has a node that two links enter and none leaves. It would route trips through it.
    graph.network = graph.network[np.isin(network.head, np.append(network.tail, zones))]
    graph.prepare_graph(zones)
    graph.set_graph("time")
    graph.set_blocked_centroid_flows(network.first_thru_node > 1)
    trips = AequilibraeMatrix()
    trips.create_empty(zones=zones.size, matrix_names=["trips"], memory_only=True)
    trips.index[:] = zones
    trips.matrices[:] = 0
    trips.matrices[network.origin - 1, network.destination - 1, 0] = network.demand
    trips.computational_view(["trips"])

    assignment = TrafficAssignment()
    assignment.set_classes([TrafficClass("car", graph, trips)])
    assignment.set_vdf("BPR")
    assignment.set_vdf_parameters({"alpha": "b", "beta": "power"})
    assignment.set_capacity_field("capacity")
    assignment.set_time_field("time")
    assignment.set_algorithm("bfw")
    assignment.set_cores(1)
    assignment.max_iter, assignment.rgap_target = 1000, gap
    began = time.perf_counter()
    assignment.execute()
    seconds = time.perf_counter() - began
    flow = assignment.results()["PCE_tot"].reindex(link_ids).fillna(0).to_numpy()
    return seconds, assignment.assignment.iter, flow


def main():
    warnings.simplefilter("ignore")
    data = Path(sys.argv[1] if len(sys.argv) > 1 else ROOT.parent / "shared" / "data") / "traffic"
    networks = {
        name: fejer.read_tntp(data / name / f"{name}_net.tntp", data / name / f"{name}_trips.tntp")
        for name in ("SiouxFalls", "Anaheim", "Barcelona")
    }
    networks |= {"grid": city(24, 60), "congested grid": city(14, 25, load=2)}
    for solver in (with_fejer, with_aequilibrae):  # compile and load
        solver(networks["SiouxFalls"], 1e-2)
    print(
        "| Network | Links | fejer: s, steps, gap | AequilibraE: s, steps, gap | Ratio "
        f"| fejer to {TIGHT_GAP:g}: s, steps, gap |\n|---|--:|--:|--:|--:|--:|"
    )
    for name, network in networks.items():
        runs = with_fejer(network, GAP), with_aequilibrae(network, GAP)
        ours, theirs, tight = (
            f"{seconds:.3f}, {steps}, {relative_gap(network, flow):.1e}"
            for seconds, steps, flow in (*runs, with_fejer(network, TIGHT_GAP))
        )
        ratio = runs[1][0] / runs[0][0]
        print(f"| {name} | {network.tail.size:,} | {ours} | {theirs} | {ratio:.0f} | {tight} |")


if __name__ == "__main__":
    main()
