"""A Nash–Cournot market: five firms choose their outputs, at first freely and then under a cap.

The data is that of Murphy, Sherali and Soyster (1982).
"""

import numpy as np

import fejer
from fejer.functions import NonNegative

UNIT_COST = np.array([10, 8, 6, 4, 2])
RETURNS_TO_SCALE = np.array([1.2, 1.1, 1.0, 0.9, 0.8])
ELASTICITY = 1.1


def marginal_loss(output):
    total = output.sum()
    price = (5000 / total) ** (1 / ELASTICITY)
    marginal_cost = UNIT_COST + (output / 5) ** (1 / RETURNS_TO_SCALE)
    return marginal_cost - price * (1 - output / (ELASTICITY * total))


free = fejer.solve(fejer.VI(marginal_loss, NonNegative()), start=np.full(5, 10.0))
print(f"{free.status} after {free.evaluations} evaluations; outputs {free.x.round(3)}")

market = fejer.VI(marginal_loss, NonNegative(), A=np.ones((1, 5)), b=[150], sense="<=")
capped = fejer.solve(market, start=free.x)
print(f"{capped.status} under a cap of 150; outputs {capped.x.round(3)}")
print(f"a permit for one unit trades at {-capped.dual[0]:.3f}")
