"""The peers of benchmarks/imaging.py, each told when to stop by the true objective error.

They work in float32 where that is faster. A peer is given up once it has used `cap` seconds.
"""

import math
import warnings
from functools import partial
from typing import NamedTuple

import numpy as np
import pylops
import pyproximal
import scipy.fft
import sporco.fft
from pyproximal.optimization.primaldual import PrimalDual
from skimage.restoration import denoise_tv_chambolle
from sporco.admm.tvl2 import TVL2Deconv, TVL2Denoise

warnings.simplefilter("ignore")


class Outcome(NamedTuple):
    seconds: float
    reached: bool


class Race(NamedTuple):
    error: object  # image -> relative objective error
    target: float
    cap: float
    clock: object

    def timed(self, work):
        began = self.clock()
        image = work()
        return self.clock() - began, max(self.error(image), 1e-12)

    def resuming(self, advance):
        """For a solver that can go on: `advance` takes a few more steps."""
        seconds = 0.0
        while seconds < self.cap:
            spent, error = self.timed(advance)
            seconds += spent
            if error <= self.target:
                return Outcome(seconds, True)
        return Outcome(seconds, False)

    def restarting(self, solve, steps, decay):
        """For one that cannot: a run that ends near the target, scaled by error ∝ steps^-decay."""
        while True:
            seconds, error = self.timed(partial(solve, steps))
            correction = (error / self.target) ** (1 / decay)
            if 0.7 < correction < 1.3:
                return Outcome(seconds * correction, True)
            if correction > 1 and seconds >= self.cap:
                return Outcome(seconds, False)
            steps = math.ceil(steps * min(correction, 1.1 * self.cap / seconds))


def skimage_denoise(race, f, weight):
    f = f.astype(np.float32)
    return race.restarting(
        lambda n: denoise_tv_chambolle(f, weight, eps=0, max_num_iter=n), 500, 1.7
    )


def pyproximal_denoise(race, f, weight):
    f = f.astype(np.float32)

    def solve(steps):
        tv = pyproximal.TV(f.shape, weight, niter=steps, rtol=0)
        return tv.prox(f.ravel(), 1.0).reshape(f.shape)

    return race.restarting(solve, 130, 2.5)


def _sporco_options(kind, rho):
    """With no rho given it adapts, which needs the residuals that FastSolve leaves out."""
    options = {"rho": rho, "FastSolve": rho is not None, "AutoRho": {"Enabled": rho is None}}
    return kind.Options({"MaxMainIter": 5, "RelStopTol": 0.0} | options)


def sporco_denoise(race, f, weight, rho):
    solver = TVL2Denoise(f.astype(np.float32), weight, _sporco_options(TVL2Denoise, rho))
    return race.resuming(solver.solve)


def _at_origin(kernel, shape):
    padded = np.zeros(shape, np.float32)
    padded[: len(kernel), : len(kernel)] = kernel
    return np.roll(padded, -(len(kernel) // 2), (0, 1))


def sporco_deblur(race, f, kernel, weight, rho, threads=1):
    """Its differences look backward, so it is given the image upside down."""
    sporco.fft.pyfftw_threads = threads
    problem = _at_origin(kernel[::-1, ::-1], f.shape), f[::-1, ::-1].astype(np.float32), weight
    TVL2Deconv(*problem, _sporco_options(TVL2Deconv, rho)).solve()  # so that FFTW has its plans
    solver = TVL2Deconv(*problem, _sporco_options(TVL2Deconv, rho))
    return race.resuming(lambda: solver.solve()[::-1, ::-1])


class _BlurredSquares(pyproximal.ProxOperator):
    """The data term with an exact prox by FFT, in place of PyProximal's inner LSQR."""

    def __init__(self, f, kernel):
        super().__init__()
        response = scipy.fft.rfft2(_at_origin(kernel, f.shape))
        self.shape, self.power = f.shape, np.abs(response) ** 2
        self.target = response.conj() * scipy.fft.rfft2(f)

    def __call__(self, x):
        return 0.0  # only printed

    def prox(self, x, tau):
        waves = scipy.fft.rfft2(x.reshape(self.shape)) + float(tau) * self.target
        return scipy.fft.irfft2(waves / (1 + float(tau) * self.power), self.shape).ravel()


def pyproximal_deblur(race, f, kernel, weight, ratio):
    f = f.astype(np.float32)

    def gradient(x):
        x = x.reshape(f.shape)
        return np.array([np.roll(x, -1, axis) - x for axis in (0, 1)]).ravel()

    def adjoint(p):
        p = p.reshape(2, *f.shape)
        return sum(np.roll(p[axis], 1, axis) - p[axis] for axis in (0, 1)).ravel()

    A = pylops.FunctionOperator(gradient, adjoint, 2 * f.size, f.size, dtype="float32")
    terms = _BlurredSquares(f, kernel), pyproximal.L21(2, weight)
    tau, mu = 0.35 / (ratio * weight), 0.35 * ratio * weight
    x, y = f.ravel(), None

    def advance():
        nonlocal x, y
        x, y = PrimalDual(*terms, A, x, tau, mu, y0=y, niter=20, gfirst=False, returny=True)
        return x.reshape(f.shape)

    return race.resuming(advance)
