"""Every method, correction and accelerator reaches the optimum that CVXPY with Clarabel finds."""

from dataclasses import replace

import pytest
from methods_support import CASES, METHODS, assert_solves, problem

import fejer
from fejer import methods


@pytest.mark.parametrize("label", METHODS)
def test_a_method_solves_what_it_can_and_names_another_for_the_rest(label):
    method, solvable = METHODS[label]
    for name in CASES:
        if name in solvable:
            assert_solves(fejer.solve(problem(name), method, max_iter=5000), name)
        else:
            with pytest.raises(fejer.InputError, match=r"BalancedALM|CustomizedPPA|PDHG\(\)"):
                fejer.solve(problem(name), method)


@pytest.mark.parametrize("name", CASES)
def test_the_automatic_choice(name):
    result = fejer.solve(problem(name))
    assert_solves(result, name)
    assert result.choice
    assert result.method in methods.__all__


@pytest.mark.parametrize("correction", ["generalized_ppa", "calculated_step"])
@pytest.mark.parametrize(
    "label",
    ["CustomizedPPA", "PDHG τ=0", "BalancedALM parallel primal_first", "ADMM", "MultiBlockADMM"],
)
def test_the_general_corrections_fit_any_predictor(label, correction):
    method = replace(METHODS[label][0], correction=correction)
    name = "two_block_inequalities"
    assert_solves(fejer.solve(problem(name), method, max_iter=5000), name)


@pytest.mark.parametrize("acceleration", ["none", "restart", "anderson"])
@pytest.mark.parametrize("label", ["CustomizedPPA", "BalancedALM relaxed primal_first", "ADMM"])
def test_each_accelerator(label, acceleration):
    method = replace(METHODS[label][0], acceleration=acceleration)
    assert_solves(fejer.solve(problem("three_terms"), method, max_iter=5000), "three_terms")


@pytest.mark.parametrize("label", METHODS)
def test_a_solution_is_a_warm_start(label):
    method, solvable = METHODS[label]
    for name in {"smooth_inequalities", "split_lasso", "three_terms", "lasso"} & solvable:
        solved = fejer.solve(problem(name), tol=1e-10)
        result = fejer.solve(problem(name), replace(method, check_every=1), start=solved)
        assert_solves(result, name)
        assert result.iterations == 1
