import numpy as np
import pytest
from equilibria_support import city, relative_gap
from scipy.optimize import brentq

import fejer
from fejer.functions import ConvexSet
from fejer.methods import ProjectionContraction
from fejer.traffic import Network, assign, shortest, sweep
from fejer.traffic.links import link_table, loaded
from fejer.traffic.paths import Paths


def parallel(**changes):
    """Two roads from 1 to 2 that cost 10 + x and 20 + x."""
    data = {"tail": [1, 1], "head": [2, 2], "free_flow_time": [10, 20], "capacity": [10, 20]}
    data |= {"b": 1, "power": 1, "origin": [1], "destination": [2], "demand": [30]}
    return Network(**data | changes)


def test_braess_paradox():
    network = Network(
        tail=[1, 1, 3, 3, 4],
        head=[3, 4, 2, 4, 2],
        free_flow_time=[1e-9, 50, 50, 10, 1e-9],
        b=[1e10, 0.02, 0.02, 0.1, 1e10],
        capacity=1,
        power=1,
        origin=[1],
        destination=[2],
        demand=[6],
    )
    result = assign(network, tol=1e-12)
    assert result.status == "optimal"
    assert result.flow == pytest.approx([4, 2, 2, 2, 4])
    assert result.cost == pytest.approx([40, 52, 52, 12, 40])
    assert result.objective == pytest.approx(386)


@pytest.mark.parametrize(
    ("changes", "flow"),
    [
        ({}, [20, 10]),
        ({"demand": [5]}, [5, 0]),
        ({"b": [1, 0]}, [10, 20]),
        ({"b": [1, 0], "capacity": [10, 0]}, [10, 20]),
        ({"capacity": [10, np.inf]}, [10, 20]),
        ({"power": [1, 0], "b": [1, 0.5]}, [20, 10]),
        ({"free_flow_time": [10, 0]}, [0, 30]),
        ({"free_flow_time": 0, "tail": [1, 2], "head": [2, 1]}, [30, 0]),
        ({"toll": [20, 0], "toll_weight": 0.5}, [15, 15]),
        ({"length": [1, 3], "distance_weight": 2}, [22, 8]),
        ({"tail": [7, 7], "head": [10**12] * 2, "origin": [7], "destination": [10**12]}, [20, 10]),
        ({"origin": [1, 1, 2, 2], "destination": [2, 2, 2, 1], "demand": [9, 21, 5, 0]}, [20, 10]),
        ({"demand": [0]}, [0, 0]),
        ({"power": [1, 0.5], "demand": [25]}, [20, 5]),
    ],
)
def test_closed_forms(changes, flow):
    result = assign(parallel(**changes), tol=1e-12)
    assert result.status == "optimal"
    assert result.flow == pytest.approx(flow, abs=1e-8)


def test_weights_given_to_assign_replace_the_networks():
    network = parallel(toll=[20, 0], toll_weight=0.5)
    assert assign(network, toll_weight=0, tol=1e-12).flow == pytest.approx([20, 10])


@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_units_do_not_matter(unit):
    times, flows = unit * np.array([10, 20]), np.array([10, 20]) / unit
    result = assign(parallel(free_flow_time=times, capacity=flows, demand=[30 / unit]), tol=1e-10)
    assert result.flow * unit == pytest.approx([20, 10])


def test_paths_do_not_pass_through_zones():
    data = {"tail": [1, 2, 1, 4], "head": [2, 3, 4, 3], "free_flow_time": [1, 1, 5, 5], "b": 0}
    data |= {"capacity": 1, "origin": [1, 1], "destination": [3, 2], "demand": [7, 1]}
    assert assign(Network(**data)).flow.tolist() == [8, 7, 0, 0]
    assert assign(Network(**data, first_thru_node=4)).flow.tolist() == [1, 0, 7, 7]
    with pytest.raises(fejer.InputError, match=r"origin 1 to destination 3.*first thru node"):
        assign(Network(**data, first_thru_node=5))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"origin": [2], "destination": [1]}, "origin 2 to destination 1"),
        ({"destination": [9]}, "origin 1 to destination 9"),
        ({"capacity": [1, 0]}, r"capacity\[1\] is 0"),
        ({"demand": [-1]}, r"demand\[0\] is -1"),
        ({"b": [np.nan, 1]}, r"b\[0\] is nan"),
        ({"head": [2, 2.5]}, r"head\[1\] is 2.5"),
        ({"power": [1, 2, 3]}, "power has shape"),
        ({"toll": -50, "toll_weight": 1}, "from 1 to 2 costs -40"),
    ],
)
def test_bad_networks_are_named(changes, message):
    with pytest.raises(fejer.InputError, match=message):
        assign(parallel(**changes))


def test_an_edited_network_is_checked_again():
    network = parallel()
    network.demand *= 2
    assert assign(network, tol=1e-12).flow == pytest.approx([35, 25])
    network.capacity[1] = -1
    with pytest.raises(fejer.InputError, match=r"capacity\[1\] is -1"):
        assign(network)


@pytest.mark.filterwarnings("error")
def test_costs_that_overflow_are_not_optimal():
    assert assign(parallel(power=900, demand=[1e6])).status != "optimal"


@pytest.mark.parametrize(
    "options", [{}, {"load": 5}, {"load": 2, "powers": (0.5, 1, 2.5, 4, 12), "constant": 0.3}]
)
def test_gap_agrees_with_scipy(options):
    network = city(9, 12, **options)
    early, result = assign(network, max_iter=1), assign(network, tol=1e-10)
    assert early.status == "iteration_limit"
    assert early.relative_gap == pytest.approx(relative_gap(network, early.flow))
    assert result.status == "optimal"
    assert abs(relative_gap(network, result.flow)) < 1.01e-10


def test_threads_change_nothing(monkeypatch):
    network = city(9, 12)
    monkeypatch.setenv("FEJER_THREADS", "1")
    alone = assign(network)
    monkeypatch.setenv("FEJER_THREADS", "3")
    monkeypatch.setattr(shortest, "_LINKS_WORTH_A_THREAD", 1)
    assert np.array_equal(assign(network).flow, alone.flow)


def test_start_carries_paths_over_to_new_demand():
    before, network = assign(city(9, 12, load=2)), city(9, 12, load=2.02)
    warm = assign(network, start=before)
    assert relative_gap(network, warm.flow) < 1e-6
    assert warm.iterations < assign(network).iterations
    with pytest.raises(fejer.InputError, match="same links"):
        assign(city(9, 11), start=before)


def test_checkpoint_resumes_exactly(tmp_path):
    network, file = city(9, 12, load=3), tmp_path / "state"
    whole = assign(network, tol=1e-9)
    assign(network, tol=1e-9, max_iter=3, checkpoint=file)
    resumed = assign(network, tol=1e-9, checkpoint=file)
    assert resumed.history[0].iteration >= 3
    assert np.array_equal(resumed.flow, whole.flow)
    with pytest.raises(fejer.InputError, match="another problem"):
        assign(city(9, 12), checkpoint=file)


class WeightedSimplex(ConvexSet):
    def __init__(self, weights, total):
        self.weights, self.total = weights, total

    def project(self, z):
        def shifted(level):
            return np.maximum(z - level * self.weights, 0)

        return shifted(brentq(lambda t: self.weights @ shifted(t) - self.total, -1e9, 1e9))


@pytest.mark.parametrize("seed", range(8))
def test_kernel_takes_the_step_of_the_plain_method(seed):
    rng = np.random.default_rng(seed)
    times, capacity, flow = rng.uniform(1, 3, (3, 4))
    roads = {"tail": [1] * 4, "head": [2] * 4, "free_flow_time": times, "capacity": capacity}
    table = link_table(parallel(**roads, power=4))
    root = np.sqrt(4 * times * flow**3 / capacity**4)
    cost = times * (1 + (flow / capacity) ** 4)
    root = np.maximum(root, np.sqrt(0.25 * np.ptp(cost) / flow.sum()))

    def F(u):  # in the variables root · flow, and without the part normal to the simplex
        cost = times * (1 + (u / root / capacity) ** 4)
        return (cost - np.average(cost, weights=root**-2)) / root

    method = ProjectionContraction(beta=sweep.BETA, acceleration="none")
    problem = fejer.VI(F, WeightedSimplex(1 / root, flow.sum()))
    plain = method.iteration(problem, fejer.Point(root * flow))
    plain.advance(1)

    paths = Paths(np.array([0, 4]), np.arange(5), np.arange(4, dtype=np.uint32), flow.copy())
    demand, pairs, room = np.array([flow.sum()]), np.array([0]), sweep.workspace(paths)
    sweep.sweep(paths, demand, loaded(table, flow), pairs, np.empty(1), 0.0, room)
    assert paths.flow == pytest.approx(plain.v / root, abs=1e-8)
    assert not np.allclose(paths.flow, flow)


@pytest.mark.parametrize(
    ("name", "tol", "objective", "flow_error"),
    [
        ("SiouxFalls", 1e-8, 4231335.28711, 0.1),
        ("Anaheim", 1e-8, 1286032.1711, 5.0),  # of up to 13,600; some links' costs are nearly flat
        ("Anaheim", 1e-14, 1286032.1711, 1e-4),
        ("Barcelona", 1e-6, 1265654.92203, np.inf),  # its flows are not unique
    ],
)
def test_published_equilibria(shared, name, tol, objective, flow_error):
    stem = shared / "data" / "traffic" / name / name
    network = fejer.read_tntp(f"{stem}_net.tntp", f"{stem}_trips.tntp")
    result = assign(network, tol=tol)
    assert result.status == "optimal"
    assert relative_gap(network, result.flow) <= tol + 1e-15
    assert result.objective == pytest.approx(objective, rel=max(2 * tol, 1e-10))
    published = np.loadtxt(f"{stem}_flow.tntp", skiprows=1)[:, 2]
    assert np.abs(result.flow - published).max() < flow_error
