import numpy as np
import pylops
import pytest
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from fejer import InputError
from fejer.operators import Convolution, Diagonal, Gradient, Identity, Operator, VStack, as_operator

ROTATION = np.array([[1.0, 2], [-2, 1]])


def own_adjoint(matrix):
    return LinearOperator(matrix.shape, matvec=matrix.dot, rmatvec=matrix.dot)


class Shift(Operator):
    input_shape = output_shape = (5,)

    def __init__(self, back):
        self.back = back

    def apply(self, x):
        return np.roll(x, 1)

    def adjoint(self, y):
        return np.roll(y, self.back)


@pytest.mark.parametrize("scale", [1e-20, 1, 1e20])
def test_a_wrong_adjoint_is_named(scale):
    with pytest.raises(InputError, match="adjoint of K is wrong"):
        as_operator(own_adjoint(scale * ROTATION), name="K")


def test_one_wrong_entry_of_a_large_adjoint_is_found():
    matrix = sparse.eye_array(10**5, format="lil")
    matrix[0, 1] = 0.1
    with pytest.raises(InputError, match="adjoint"):
        as_operator(own_adjoint(matrix.tocsr()))


def test_a_subclass_is_tested_too_even_inside_another_operator():
    as_operator(Shift(-1))
    for wrong in (Shift(1), -Shift(1), Shift(1).T, Identity(5) @ Shift(1)):
        with pytest.raises(InputError, match="adjoint"):
            as_operator(wrong)


def test_opting_out_of_the_dot_test_lasts():
    for wrong in (own_adjoint(ROTATION), Shift(1)):
        K = as_operator(wrong, check_adjoint=False)
        assert as_operator(K) is K


def test_single_precision_inside_an_operator_passes_the_dot_test():
    A = np.random.default_rng(0).standard_normal((300, 200)).astype(np.float32)
    linear = LinearOperator(
        A.shape, lambda x: A @ x.astype("f"), lambda y: A.T @ y.astype("f"), dtype=float
    )
    assert as_operator(linear).input_shape == (200,)


def test_an_operator_that_writes_to_its_argument_does_no_harm():
    def double(x):
        x *= 2
        return x

    K, x = as_operator(LinearOperator((3, 3), double, double, dtype=float)), np.ones(3)
    assert K.apply(x).tolist() == [2, 2, 2]
    assert x.tolist() == [1, 1, 1]


def test_pylops_shapes_are_kept():
    K = as_operator(pylops.Gradient((5, 4)))
    assert (K.input_shape, K.output_shape) == ((5, 4), (2, 5, 4))


def test_duplicates_in_a_sparse_matrix_are_summed_in_a_copy():
    given = sparse.csr_array(([1.0, 2.0], [0, 0], [0, 2]), shape=(1, 1))
    assert as_operator(given).absolute_sums(2)[0] == 9
    assert given.data.tolist() == [1, 2]


def test_integer_images_do_not_wrap_round():
    assert Gradient(2).apply(np.array([200, 50], np.uint8)).tolist() == [[-150, 0]]


def test_a_dense_copy_respects_the_memory_limit(monkeypatch):
    monkeypatch.setenv("FEJER_MAX_MEMORY", "1000")
    with pytest.raises(InputError, match="FEJER_MAX_MEMORY"):
        Gradient((9, 9)).to_dense()


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: as_operator([[1, np.nan]]), r"A\[0, 1\] is nan"),
        (lambda: as_operator(sparse.csr_array([[0, 0], [0, np.inf]])), r"A\[1, 1\] is inf"),
        (lambda: as_operator(sparse.csr_array([[1j]])), "real numbers"),
        (lambda: as_operator(pylops.signalprocessing.FFT(4)), "real operator"),
        (lambda: as_operator([1, 2]), "must be a matrix"),
        (lambda: as_operator("A", 3), "real numbers"),
        (lambda: as_operator(np.sin), "LinearOperator"),
        (lambda: as_operator(2.0), "shape"),
        (lambda: as_operator(ROTATION, 3), r"cannot take shape \(3,\)"),
        (lambda: as_operator(Identity((3, 4)), (4, 3)), r"not \(4, 3\)"),
        (lambda: as_operator(LinearOperator((2, 2), ROTATION.dot)), "no adjoint"),
        (lambda: as_operator(own_adjoint(np.nan * ROTATION)), "NaN"),
        (lambda: VStack([ROTATION, np.eye(3)]), r"blocks\[1\]"),
        (lambda: VStack([]), "at least one"),
        (lambda: Identity(2) @ Identity(3), "sizes differ"),
        (lambda: Identity(2) @ np.ones(3), "shape"),
        (lambda: Identity(-1), "whole number"),
        (lambda: Diagonal([1, np.inf]), r"entries\[1\]"),
        (lambda: Gradient((3, 3), axes=(2,)), "axes"),
        (lambda: Gradient((3, 3), boundary="zero"), "boundary"),
        (lambda: Convolution(np.ones((2, 2)), 5), "kernel"),
    ],
)
def test_bad_input(build, message):
    with pytest.raises(InputError, match=message):
        build()
