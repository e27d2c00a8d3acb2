"""Re-solve sequences of 1,000 small control QPs: fejer.QPSolver against OSQP, on one thread.

A chain of masses and springs is held at rest by bounded forces, under random kicks. Each QP differs
from the last in the rows that fix the first state. For each accuracy, each solver runs at the
loosest tolerance with which all its answers pass the judge, and OSQP with or without polishing,
whichever is faster. Times are of update and solve, the first solve and the set-up included.
"""

import time
from functools import partial

import numpy as np
import osqp
import piqp
import scipy.linalg
import scipy.sparse as sp
from lp_qp_problems import Problem, objective
from threadpoolctl import threadpool_limits

import fejer

LENGTH = 1000
# Masses, the weights of a position, a velocity and a force.
PLANTS = ((2, (1, 1, 1)), (6, (1, 1, 1)), (6, (10, 0, 0.1)))
HORIZON = 10
ACCURACIES = (1e-4, 1e-6)


def control_problem(masses, weights, horizon=HORIZON):
    """The QP in (states, forces) with a first state of zero, and the plant's two matrices."""
    nx, nu = 2 * masses, masses // 2
    springs = np.eye(masses, k=1) + np.eye(masses, k=-1) - 2 * np.eye(masses)
    flow = np.zeros((nx + nu, nx + nu))
    flow[:masses, masses:nx], flow[masses:nx, :masses] = np.eye(masses), springs
    flow[masses:nx, nx:] = np.eye(masses)[:, ::2]
    flow[masses:nx, masses:nx] = -0.05 * np.eye(masses)  # friction
    Ad, Bd = np.hsplit(scipy.linalg.expm(0.5 * flow)[:nx], [nx])
    states = sp.eye(nx * (horizon + 1)) - sp.kron(sp.eye(horizon + 1, k=-1), Ad)
    A = sp.hstack((states, -sp.kron(sp.eye(horizon + 1, horizon, k=-1), Bd)), "csc")
    A.eliminate_zeros()
    ub = np.r_[np.full(nx, np.inf), np.full(nx * horizon, 10.0), np.full(nu * horizon, 0.5)]
    zeros, state = np.zeros(A.shape[0]), np.repeat(weights[:2], masses)
    P = sp.diags(np.r_[np.tile(state, horizon + 1), np.full(nu * horizon, weights[2])], dtype=float)
    return Problem(P.tocsc(), np.zeros(ub.size), A, zeros, zeros, -ub, ub), Ad, Bd


def closed_loop(problem, Ad, Bd):
    """Each step's right-hand side, and its optimal objective by PIQP at 1e-10."""
    rng, (nx, nu) = np.random.default_rng(0), Bd.shape
    solver = piqp.SparseSolver()
    solver.settings.eps_abs = solver.settings.eps_duality_gap_abs = 1e-10
    solver.setup(problem.P, problem.q, problem.A, problem.l, x_l=problem.lb, x_u=problem.ub)
    state, sides, references = rng.uniform(-1, 1, nx), [], []
    for _ in range(LENGTH):
        sides.append(np.r_[state, problem.l[nx:]])
        solver.update(b=sides[-1])
        if solver.solve() != piqp.PIQP_SOLVED:
            raise SystemExit("the reference solver failed")
        x = solver.result.x
        references.append(objective(problem, x))
        state = Ad @ state + Bd @ x[problem.l.size :][:nu]
        state[nx // 2 :] += rng.uniform(-0.5, 0.5, nx // 2)
    return np.array(sides), np.array(references)


def run_fejer(problem, sides, tol):
    began = time.perf_counter()
    solver, answers = fejer.QPSolver(fejer.QP(*problem)), []
    for side in sides:
        solver.update(l=side, u=side)
        answers.append(solver.solve(tol=tol).x)
    return time.perf_counter() - began, np.array(answers)


def run_osqp(problem, sides, tol, polishing):
    bounded = np.isfinite(problem.ub)
    A = sp.vstack((problem.A, sp.eye(bounded.size, format="csr")[bounded]), "csc")
    bounds = [
        (np.r_[side, problem.lb[bounded]], np.r_[side, problem.ub[bounded]]) for side in sides
    ]
    options = {"eps_abs": tol, "eps_rel": tol, "polishing": polishing, "verbose": False}
    began = time.perf_counter()
    solver, answers = osqp.OSQP(), []
    solver.setup(problem.P, problem.q, A, *bounds[0], **options)
    for l, u in bounds:
        solver.update(l=l, u=u)
        answers.append(solver.solve(raise_error=False).x)
    return time.perf_counter() - began, np.array(answers)


def worst_error(problem, sides, references, answers):
    """The judge of lp_qp.py, on all the answers at once."""
    X = answers.T
    rows = abs(problem.A @ X - sides.T) / (1 + abs(problem.A) @ abs(X))
    bounds = (abs(answers) - problem.ub) / (1 + abs(answers))
    values = abs(0.5 * (X * (problem.P @ X)).sum(axis=0) - references) / (1 + abs(references))
    return np.max([rows.max(), bounds.max(), values.max()])


def at_each_accuracy(run, problem, sides, references):
    """For each accuracy: (seconds, tolerance, error) at the loosest tolerance that meets it."""
    found = {}
    for tol in 10.0 ** -np.arange(3, 10):
        seconds, answers = run(problem, sides, tol)
        error = worst_error(problem, sides, references, answers)
        found = {a: (seconds, tol, error) for a in ACCURACIES if error <= a} | found
        if len(found) == len(ACCURACIES):
            break
    return [found.get(accuracy, (np.inf, tol, error)) for accuracy in ACCURACIES]


def main():
    threadpool_limits(1)
    print(
        "| Variables | Weights | Accuracy | fejer: µs a solve (tol, error) | OSQP | OSQP / fejer |"
    )
    print("|--:|---|--:|--:|--:|--:|")
    runs = run_fejer, partial(run_osqp, polishing=False), partial(run_osqp, polishing=True)
    for plant in PLANTS:
        problem, Ad, Bd = control_problem(*plant)
        sides, references = closed_loop(problem, Ad, Bd)
        for run in runs:
            run(problem, sides[:20], 1e-6)  # loads the code
        results = [at_each_accuracy(run, problem, sides, references) for run in runs]
        for accuracy, ours, *theirs in zip(ACCURACIES, *results, strict=True):
            pair = ours, min(theirs)
            cells = " | ".join(f"{1e6 * s / LENGTH:.0f} ({t:.0e}, {e:.0e})" for s, t, e in pair)
            title = f"{problem.q.size} | {plant[1]} | {accuracy:.0e}"
            print(f"| {title} | {cells} | {pair[1][0] / ours[0]:.2f} |", flush=True)


if __name__ == "__main__":
    main()
