import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from imaging_support import assert_minimises, blocks, differences, total_variation
from scipy.sparse.csgraph import maximum_flow

from fejer import InputError
from fejer.imaging import segment


@pytest.mark.parametrize("isotropic", [True, False])
@pytest.mark.parametrize("means", [[0.2, 0.7], [0.1, 0.5, 0.9], [0, 0.2, 0.4, 0.6, 0.8, 1]])
def test_matches_cvxpy(means, isotropic):
    f = blocks((9, 10), noise=0.2)
    result = segment(f, means, 0.02, 1e-6, isotropic=isotropic)
    u = cp.Variable((f.size, len(means)))
    tv = sum(total_variation(u[:, k : k + 1], f.shape, isotropic) for k in range(len(means)))
    objective = cp.sum(cp.multiply((f.reshape(-1, 1) - means) ** 2 / 2, u)) + 0.02 * tv
    shares = np.moveaxis([1 - result.x, result.x] if len(means) == 2 else result.x, 0, -1)
    assert_minimises(result, objective, u, shares, 1e-6, [u >= 0, cp.sum(u, axis=1) == 1])
    assert np.array_equal(result.image, np.take(means, result.labels))


@pytest.mark.parametrize("seed", range(4))
def test_two_labels_give_the_minimum_cut(seed):
    shape, weight = (24, 20), 3
    costs = np.random.default_rng(seed).integers(0, 30, (2, *shape))
    costs[1, 6:16, 5:15] //= 2
    costs[0, 16:] //= 2
    D, n = sp.vstack(differences(shape)), costs[0].size
    graph = np.zeros((n + 2, n + 2), np.int32)
    graph[:n, :n] = 2 * weight * ((D.T @ D).toarray() < 0)
    graph[n, :n], graph[:n, n + 1] = costs.reshape(2, n)
    flow = maximum_flow(sp.csr_array(graph), n, n + 1).flow_value

    labels = segment(np.zeros(shape), weight=weight, costs=costs, isotropic=False).labels
    assert 0 < labels.mean() < 1
    assert np.choose(labels, costs).sum() + 2 * weight * np.abs(D @ labels.ravel()).sum() == flow


@pytest.mark.parametrize(
    "means", [[0.3, 0.6], [0.1, 0.4, 0.7], [[0, 0, 0.5], [0.7, 0, 0], [0, 0.9, 0]]]
)
def test_the_defaults_find_noisy_regions(means):
    y, x = np.mgrid[:64, :64]
    truth = np.minimum(np.hypot(y - 30, x - 34) // 14, len(means) - 1).astype(int)
    clean = np.array(means)[truth]
    f = clean + 0.2 * np.random.default_rng(0).standard_normal(clean.shape)
    result = segment(f, len(means), channel_axis=2 if clean.ndim == 3 else None)
    assert np.mean(result.labels == truth) > 0.97
    np.testing.assert_allclose(result.means, means, atol=0.04)


@pytest.mark.parametrize("means", [[0.2, 0.7], [0.1, 0.5, 0.9]])
def test_the_weights_zero_and_huge(means):
    f = blocks((9, 10))
    distances = np.abs(f[..., None] - means)
    assert np.array_equal(segment(f, means, 0).labels, distances.argmin(axis=-1))
    assert np.all(segment(f, means, 1e20).labels == (distances**2).sum(axis=(0, 1)).argmin())


@pytest.mark.parametrize("labels", [2, 3])
def test_one_seed_claims_all_that_is_indifferent(labels):
    costs = np.zeros((labels, 9, 9))
    costs[:-1, 4, 4] = 1
    result = segment(np.zeros((9, 9)), weight=0.01, costs=costs)
    assert (result.status, result.objective) == ("optimal", 0)
    assert np.all(result.labels == labels - 1)


@pytest.mark.parametrize(
    "options", [{"labels": 1}, {"labels": 2.5}, {"labels": [[1, 2]]}, {"costs": np.eye(4)}]
)
def test_bad_input_is_named(options):
    with pytest.raises(InputError, match=next(iter(options))):
        segment(np.eye(4), **options)
