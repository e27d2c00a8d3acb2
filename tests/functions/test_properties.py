"""What must hold of every function in the catalogue."""

import pickle

import numpy as np
import pytest
from catalogue_support import CASES
from numpy.testing import assert_allclose

from fejer import functions as fn


def cases(condition=lambda f: True):
    chosen = {name: case[:2] for name, case in CASES.items() if condition(case.f)}
    return pytest.mark.parametrize(("f", "shape"), chosen.values(), ids=chosen)


def samples(shape, count=8):
    rng = np.random.default_rng(1)
    for _ in range(count):
        z = rng.standard_normal(shape) * 10 ** rng.uniform(-1, 1)
        z.flags.writeable = False
        yield z, 10 ** rng.uniform(-1.5, 1.5)


def test_every_public_function_has_a_case():
    tested = {type(case.f).__name__ for case in CASES.values()}
    assert set(fn.__all__) - tested == {"Function", "ConvexSet"}


@cases()
def test_prox_is_optimal(f, shape):
    """(z − x)/step is a subgradient at x, as seen from points of the domain near and far."""
    rng = np.random.default_rng(2)
    for z, step in samples(shape):
        x = f.prox(z, step)
        assert np.isfinite(f(x))
        for distance in (1e-3, 1e-3, 0.1, 3):
            other = f.prox(z + distance * rng.standard_normal(shape), step)
            assert f(other) >= f(x) + np.vdot(z - x, other - x) / step - 1e-10 * (1 + abs(f(x)))


@cases()
def test_moreau_identity(f, shape):
    for z, step in samples(shape):
        assert_allclose(
            f.prox(z, step) + step * f.conjugate_prox(z / step, 1 / step), z, atol=1e-11
        )


@cases(lambda f: f.has_conjugate)
def test_fenchel_young_is_tight_at_the_prox_and_holds_elsewhere(f, shape):
    pairs = [(f.prox(z, t), f.conjugate_prox(z / t, 1 / t)) for z, t in samples(shape)]
    for x, y in pairs:
        assert f(x) + f.conjugate_value(y) == pytest.approx(np.vdot(x, y), rel=1e-8, abs=1e-8)
        for other in (pairs[0][1], 3 * y, y + 1):
            assert f(x) + f.conjugate_value(other) >= np.vdot(x, other) - 1e-8


@cases()
def test_far_points_are_outside_the_domain_or_bounded_by_a_tangent(f, shape):
    for z, step in samples(shape):
        x = f.prox(z, step)
        assert f(z) >= f(x) + np.vdot(z - x, z - x) / step - 1e-9
        if f.is_set and not np.allclose(x, z):
            assert f(x + 1e-5 * (z - x) / np.linalg.norm(z - x)) == np.inf


@cases()
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_prox_lands_in_the_domain_at_any_scale(f, shape, dtype):
    # Eigenvalues that differ by more than the precision cannot be told from a singular matrix.
    scales = (1e-9, 1, 30) if isinstance(f, fn.NegLogDet) else (1e-9, 1e-3, 1, 1e4, 1e9)
    for scale in scales:
        for z, step in samples(shape, 3):
            z = (scale * z).astype(dtype)
            assert f(f.prox(z, step)) < np.inf
            if f.has_conjugate and not isinstance(f, fn.Conjugate) and f.quadratic_form() is None:
                assert f.conjugate_value(f.conjugate_prox(z, step)) < np.inf


@cases()
def test_float32_and_shapes_are_kept_in_new_arrays(f, shape):
    for z, step in samples(shape, 2):
        single = z.astype(np.float32)
        for prox in (f.prox, f.conjugate_prox):
            x = prox(single, step)
            assert (x.dtype, x.shape) == (np.float32, shape)
            assert not np.shares_memory(x, single)
            assert_allclose(x, prox(z, step), atol=2e-4)


@cases()
def test_a_step_for_each_entry(f, shape):
    z, _ = next(samples(shape))
    wanted = np.random.default_rng(3).uniform(0.2, 3, shape)
    steps = f.admissible_step(wanted)
    assert np.all(steps <= wanted)
    assert np.array_equal(steps, wanted) == f.elementwise
    for prox in (f.prox, f.conjugate_prox):
        x = prox(z, steps)
        for step in np.unique(steps):
            same = np.broadcast_to(steps == step, shape)
            assert_allclose(x[same], prox(z, step)[same], atol=1e-12)


@cases(lambda f: f.lipschitz is not None)
def test_gradient_and_its_constants(f, shape):
    points = [(f.prox(z, step), z, step) for z, step in samples(shape)]
    for x, z, step in points:
        assert_allclose(f.gradient(x), (z - x) / step, atol=1e-9)
        move, change = z - x, f.gradient(z) - f.gradient(x)
        assert np.linalg.norm(change) <= f.lipschitz * np.linalg.norm(move) + 1e-10


@cases(lambda f: f.strong_convexity > 0)
def test_strong_convexity_makes_the_prox_a_contraction(f, shape):
    for z, step in samples(shape):
        distance = np.linalg.norm(f.prox(z, step) - f.prox(z + 0.1, step))
        assert distance * (1 + step * f.strong_convexity) <= 0.1 * np.sqrt(z.size) + 1e-12


@cases(lambda f: f.quadratic_form() is not None)
def test_quadratic_form_has_the_same_gradient(f, shape):
    form = f.quadratic_form()
    x, _ = next(samples(shape))
    gradient = form.diagonal * x + form.linear
    if form.P is not None:
        gradient += form.P @ x
    if form.K is not None:
        gradient += form.weight * (form.K.T @ (form.K @ x - form.target))
    assert_allclose(gradient, f.gradient(x), atol=1e-12)


@cases()
def test_pickling_after_use(f, shape):
    z, step = next(samples(shape))
    x = f.prox(z, step)
    assert_allclose(pickle.loads(pickle.dumps(f)).prox(z, step), x, atol=1e-12)


@cases()
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_nan_is_passed_on_and_never_has_a_finite_value(f, shape):
    z = np.full(shape, np.nan)
    assert np.isnan(f.prox(z, 1.0)).any()
    assert not np.isfinite(f(z))
