"""A support vector machine: min ½‖w‖² + C Σ max(0, 1 − label·(w'point + offset))."""

import numpy as np

import fejer
from fejer.functions import Hinge, SquaredL2

rng = np.random.default_rng(0)
labels = rng.choice([-1.0, 1.0], 200)
points = rng.standard_normal((200, 2)) + np.outer(labels, [1.5, 1.0]) + 3

features = np.column_stack([points, np.ones(200)])
margin = SquaredL2(weight=[1, 1, 0])  # the offset is free
result = fejer.solve(fejer.Composite(margin, [(Hinge(1.0, labels=labels), features)]))

accuracy = np.mean(np.sign(features @ result.x) == labels)
print(f"{result.status}; w and offset {result.x.round(3)}, training accuracy {accuracy:.0%}")
print("support vectors:", np.count_nonzero(np.abs(result.dual[0]) > 1e-6))
