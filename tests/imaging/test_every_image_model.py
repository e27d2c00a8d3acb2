"""What all five models promise alike."""

from functools import partial

import numpy as np
import pytest
from imaging_support import blocks

from fejer import InputError, Point
from fejer.imaging import deblur, decompose, denoise, inpaint, segment

F = blocks((20, 24))
F.flags.writeable = False


def fill(f, **options):
    return inpaint(f, np.arange(f.size).reshape(f.shape) % 7 > 3, **options)


@pytest.fixture(
    params=[
        denoise,
        partial(denoise, fidelity="l1"),
        fill,
        partial(deblur, kernel=np.ones((3, 3)) / 9),
        partial(deblur, kernel=np.eye(3) / 3),
        decompose,
        segment,
        partial(segment, labels=3),
    ],
    ids=["denoise", "l1", "inpaint", "deblur", "motion", "decompose", "two", "three"],
)
def model(request):
    return request.param


@pytest.mark.parametrize(("scale", "offset"), [(1e-100, 0), (1e100, 0), (255, 0), (1, -1e6)])
def test_scale_and_offset_do_not_matter(model, scale, offset):
    plain, moved = model(F), model(scale * F + offset)
    assert moved.status == plain.status == "optimal"
    assert moved.iterations == pytest.approx(plain.iterations, rel=0.1)
    np.testing.assert_allclose((moved.image - offset) / scale, plain.image, atol=1e-3)


@pytest.mark.parametrize("shape", [(1, 1), (1, 5), (6, 5)])
@pytest.mark.parametrize("value", [0, 0.3])
def test_a_constant_image_is_left_alone(model, shape, value):
    result = model(np.full(shape, value))
    assert result.status == "optimal"
    np.testing.assert_allclose(result.image, value, rtol=1e-14)


def test_each_channel_has_its_own_offset(model):
    f, offsets = blocks((7, 7, 3)), np.array([0.3, -1e5, 1e4])
    plain, moved = model(f, channel_axis=2), model(f + offsets, channel_axis=2)
    np.testing.assert_allclose(moved.image - offsets, plain.image, atol=1e-3)
    constant = model(0 * f + offsets, channel_axis=2)
    assert (constant.status, constant.iterations) == ("optimal", 0)


def test_every_gap_on_the_way_bounds_the_error(model):
    least = model(F, tol=1e-5).objective
    for steps in 0, 1, 7, 20:
        result = model(F, max_iter=steps, tol=1e-9)
        assert (result.status, result.iterations) == ("iteration_limit", steps)
        assert 0 < 1 - least / result.objective <= result.residuals["gap"]


def test_a_checkpoint_resumes_where_it_stopped(model, tmp_path):
    model = partial(model, weight=0.05) if model is segment else model  # or one check ends it
    path, whole = tmp_path / "state.npz", model(F, tol=1e-5)
    stop = whole.history[-2].iteration
    first = model(F, tol=1e-5, checkpoint=path, callback=lambda step: step.iteration >= stop)
    resumed = model(F, tol=1e-5, checkpoint=path)
    assert (first.status, resumed.status) == ("stopped", "optimal")
    assert (resumed.iterations, len(resumed.history)) == (whole.iterations, 1)
    np.testing.assert_allclose(resumed.x, whole.x, atol=1e-5)
    with pytest.raises(InputError, match="another problem"):
        model(F[::-1], checkpoint=path)


def test_a_result_is_a_start(model):
    solved = model(F, tol=1e-5)
    assert model(F, start=solved, max_iter=5, tol=1e-3).status == "optimal"


def test_a_dual_outside_the_ball_proves_nothing(model):
    poor = model(F, max_iter=3)
    inflated = model(F, start=Point(poor.x, 3 * poor.dual + 1), max_iter=0)
    assert inflated.residuals["gap"] >= 1 - model(F).objective / inflated.objective > 0


def test_too_little_memory_is_refused_at_once(model, monkeypatch):
    monkeypatch.setenv("FEJER_MAX_MEMORY", "1000")
    with pytest.raises(InputError, match="FEJER_MAX_MEMORY"):
        model(F)
