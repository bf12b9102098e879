"""
A controller that plans again at every step
===========================================

A cart must go from rest to a mark ten metres away. Its motor is weak, it has a speed limit, and gusts push it about.

Model predictive control plans the next 25 moves from where the cart now is, makes the first, and plans again. So one
quadratic program is solved over and over, with a new starting state. ``dl.compile`` keeps its matrices and the limits
that were tight, and each solve starts from those.
"""

import matplotlib.pyplot as plt
import numpy as np
import pyomo.environ as pyo
from scipy.optimize import LinearConstraint, minimize

import dantzig_lab as dl

STEPS, TICK = 25, 0.2
A = np.array([[1, TICK], [0, 1]])  # the state is the distance from the mark, and the speed
B = np.array([TICK**2 / 2, TICK])

m = pyo.ConcreteModel()
m.now = pyo.Param(range(2), mutable=True)
m.state = pyo.Var(range(STEPS + 1), range(2))
m.push = pyo.Var(range(STEPS), bounds=(-1, 1))
state, push = dl.mat(m.state), dl.vec(m.push)
m.cost = pyo.Objective(expr=dl.sum_squares(state[:, 0]) + 0.5 * dl.sum_squares(push))
m.start = pyo.Constraint(expr=state[0] == dl.vec(m.now))
m.motion = pyo.Constraint(range(2), rule=lambda m, i: state[1:, i] == state[:-1] @ A[i] + B[i] * push)
m.speed_limit = pyo.Constraint(expr=state[2:, 1] <= 2)

planner = dl.compile(m)
rng = np.random.default_rng(1)
now = np.array([-10.0, 0.0])
history = []
for _ in range(60):
    solution = planner.solve(now=now)
    history.append([*now, m.push[0].value])
    now = A @ now + B * (m.push[0].value + 0.2 * rng.standard_normal())
print(solution.status, "by", solution.solver)

figure, panels = plt.subplots(3, sharex=True, figsize=(6.4, 5), layout="constrained")
for axes, values, label in zip(panels, np.transpose(history), ["distance", "speed", "push"], strict=True):
    axes.plot(TICK * np.arange(60), values)
    axes.set_ylabel(label)
panels[1].axhline(2, color="grey", linestyle=":")
panels[2].set_xlabel("seconds")
panels[0].set_title("Sixty plans, and the first move of each")
plt.show()

# %%
# SciPy finds the same plan for the tenth state, from the pushes alone.

powers = [np.linalg.matrix_power(A, k) for k in range(STEPS + 1)]
drift = np.array(powers) @ history[10][:2]
effect = np.array([[powers[k - j - 1] @ B if j < k else [0, 0] for j in range(STEPS)] for k in range(STEPS + 1)])
by_scipy = minimize(
    lambda u: np.sum((drift[:, 0] + effect[:, :, 0] @ u) ** 2) + 0.5 * u @ u,
    np.zeros(STEPS),
    bounds=[(-1, 1)] * STEPS,
    constraints=LinearConstraint(effect[2:, :, 1], ub=2 - drift[2:, 1]),
    tol=1e-10,
)
np.testing.assert_allclose(planner.solve(now=history[10][:2]).objective, by_scipy.fun, rtol=1e-6)
