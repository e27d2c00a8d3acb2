"""Each solver behind one interface.

`prepare(problem, tol, cap, threads)` puts the data in the solver's own form, which is not timed.
It returns a function, which is: that sets up, solves, and gives (claims a solution, x, steps).
"""

import os
from functools import partial

import numpy as np
import scipy.sparse as sp


def fejer_solver(method, problem, tol, cap, threads):
    import fejer

    os.environ["FEJER_THREADS"] = str(threads)
    method = method and getattr(fejer.methods, method)()

    def solve():
        result = fejer.solve(fejer.QP(*problem), method, tol=tol, time_limit=cap)
        return result.status == "optimal", result.x, result.iterations

    return solve


def _with_bounds_as_rows(problem):
    bounded = np.isfinite(problem.lb) | np.isfinite(problem.ub)
    A = sp.vstack((problem.A, sp.eye(bounded.size, format="csr")[bounded]), "csr")
    return A, np.r_[problem.l, problem.lb[bounded]], np.r_[problem.u, problem.ub[bounded]]


def _conic(problem):
    """A, b, and the number of equalities, with which b − Ax starts; the rest is nonnegative."""
    A, l, u = _with_bounds_as_rows(problem)
    equal, upper, lower = l == u, np.isfinite(u) & (l < u), np.isfinite(l) & (l < u)
    stacked = sp.vstack((A[equal], A[upper], -A[lower]), "csc")
    return stacked, np.r_[u[equal], u[upper], -l[lower]], int(equal.sum())


def osqp_solver(problem, tol, cap, threads):
    import osqp

    P, (A, l, u) = sp.triu(problem.P, format="csc"), _with_bounds_as_rows(problem)
    A = A.tocsc()
    limits = {"eps_abs": tol, "eps_rel": tol, "max_iter": 10**9, "time_limit": cap}

    def solve():
        solver = osqp.OSQP()
        solver.setup(P, problem.q, A, l, u, polishing=True, verbose=False, **limits)
        result = solver.solve(raise_error=False)
        return result.info.status == "solved", result.x, result.info.iter

    return solve


def scs_solver(problem, tol, cap, threads):
    import scs

    A, b, equalities = _conic(problem)
    data = {"P": sp.triu(problem.P, format="csc"), "A": A, "b": b, "c": problem.q}
    cone = {"z": equalities, "l": b.size - equalities}
    limits = {"eps_abs": tol, "eps_rel": tol, "max_iters": 10**9, "time_limit_secs": cap}

    def solve():
        result = scs.SCS(data, cone, verbose=False, **limits).solve()
        return result["info"]["status"] == "solved", result["x"], result["info"]["iter"]

    return solve


def pdlp_solver(problem, tol, cap, threads):
    from ortools.pdlp import solve_log_pb2, solvers_pb2
    from ortools.pdlp.python import pdlp

    diagonal = problem.P.diagonal()
    if problem.P.count_nonzero() > np.count_nonzero(diagonal):  # PDLP takes only a diagonal P
        return lambda: (False, None, 0)
    qp = pdlp.QuadraticProgram()
    qp.objective_vector, qp.objective_offset = problem.q, problem.offset
    qp.constraint_matrix = problem.A
    qp.constraint_lower_bounds, qp.constraint_upper_bounds = problem.l, problem.u
    qp.variable_lower_bounds, qp.variable_upper_bounds = problem.lb, problem.ub
    if diagonal.any():
        qp.set_objective_matrix_diagonal(diagonal)
    parameters = solvers_pb2.PrimalDualHybridGradientParams(num_threads=threads)
    parameters.termination_criteria.time_sec_limit = cap
    criteria = parameters.termination_criteria.simple_optimality_criteria
    criteria.eps_optimal_absolute = criteria.eps_optimal_relative = tol

    def solve():
        result = pdlp.primal_dual_hybrid_gradient(qp, parameters)
        log = result.solve_log
        solved = log.termination_reason == solve_log_pb2.TERMINATION_REASON_OPTIMAL
        return solved, result.primal_solution, log.iteration_count

    return solve


def piqp_solver(problem, tol, cap, threads):
    import piqp

    P, q, A, l, u, lb, ub, _ = problem
    equal, other = l == u, (l < u) & (np.isfinite(l) | np.isfinite(u))
    rows = A.tocsr()
    data = P, q, rows[equal].tocsc(), u[equal], rows[other].tocsc(), l[other], u[other], lb, ub

    def solve():
        solver = piqp.SparseSolver()
        for name in ("eps_abs", "eps_rel", "eps_duality_gap_abs", "eps_duality_gap_rel"):
            setattr(solver.settings, name, tol)
        solver.setup(*data)
        return solver.solve() == piqp.PIQP_SOLVED, solver.result.x, solver.result.info.iter

    return solve


def clarabel_solver(problem, tol, cap, threads):
    import clarabel

    P, (A, b, equalities) = sp.triu(problem.P, format="csc"), _conic(problem)
    cones = [clarabel.ZeroConeT(equalities), clarabel.NonnegativeConeT(b.size - equalities)]
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.time_limit, settings.max_threads = False, cap, threads
    settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = tol

    def solve():
        result = clarabel.DefaultSolver(P, problem.q, A, b, cones, settings).solve()
        solved = str(result.status) in ("Solved", "AlmostSolved")
        return solved, np.array(result.x), result.iterations

    return solve


def highs_solver(problem, tol, cap, threads):
    import highspy

    model = highspy.HighsModel()
    lp, A, lower = model.lp_, problem.A, sp.tril(problem.P, format="csc")
    lp.num_row_, lp.num_col_ = A.shape
    lp.col_cost_, lp.col_lower_, lp.col_upper_ = problem.q, problem.lb, problem.ub
    lp.row_lower_, lp.row_upper_ = problem.l, problem.u
    lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = A.indptr, A.indices, A.data
    if lower.nnz:
        hessian = model.hessian_
        hessian.dim_ = lp.num_col_
        hessian.start_, hessian.index_, hessian.value_ = lower.indptr, lower.indices, lower.data
    options = {"time_limit": float(cap), "threads": threads}
    options |= {"primal_feasibility_tolerance": tol, "dual_feasibility_tolerance": tol}

    def solve():
        highs = highspy.Highs()
        highs.silent()
        for name, value in options.items():
            highs.setOptionValue(name, value)
        highs.passModel(model)
        highs.run()
        info, solved = highs.getInfo(), highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        steps = max(info.simplex_iteration_count, info.qp_iteration_count)
        return solved, np.array(highs.getSolution().col_value), steps

    return solve


SOLVERS = {
    "fejer": partial(fejer_solver, None),
    "fejer-ADMM": partial(fejer_solver, "CustomizedADMM"),
    "fejer-BALM": partial(fejer_solver, "BalancedALM"),
    "fejer-PPA": partial(fejer_solver, "CustomizedPPA"),
    "OSQP": osqp_solver,
    "SCS": scs_solver,
    "PDLP": pdlp_solver,
    "PIQP": piqp_solver,
    "Clarabel": clarabel_solver,
    "HiGHS": highs_solver,
}
