"""An American put: each implicit time step of the Black–Scholes equation is an LCP."""

import numpy as np
import scipy.sparse

import fejer

SPOT, STRIKE, RATE, VOLATILITY, YEARS = 36.0, 40.0, 0.06, 0.2, 1.0
POINTS, STEPS = 401, 100

log_price, spacing = np.linspace(-1.2, 1.2, POINTS, retstep=True)
prices = SPOT * np.exp(log_price)
payoff = np.maximum(STRIKE - prices, 0)

diffusion = VOLATILITY**2 / 2 / spacing**2
drift = (RATE - VOLATILITY**2 / 2) / (2 * spacing)
diagonals = [drift - diffusion, 2 * diffusion + RATE, -drift - diffusion]
generator = scipy.sparse.diags_array(diagonals, offsets=[-1, 0, 1], shape=(POINTS, POINTS))
M = scipy.sparse.eye_array(POINTS) + YEARS / STEPS * generator

value = payoff
for _ in range(STEPS):
    result = fejer.solve(fejer.LCP(M, -value, lower=payoff), start=value)
    assert result.status == "optimal"
    value = result.x

exercised = prices[(value <= payoff) & (payoff > 0)]
print(f"the put is worth {value[POINTS // 2]:.2f}; exercise it now below {exercised.max():.1f}")
