"""The paper's Lyapunov function V, for plots and tests.

V is measured from a saddle point, which takes a central solver. No agent ever sees it.
"""

from functools import cached_property

import numpy as np
from scipy.optimize import minimize
from scipy.sparse import diags, identity
from scipy.sparse.linalg import spsolve

from etlp_ros.agents.paper.shard import Share
from etlp_ros.arrays import Floats

_NEWTON_STEPS = 20
_DAMPING = 1e-10


class Lyapunov:
    """V for one γ. Of the saddle points, it uses one close to the multipliers `near`."""

    def __init__(self, share: Share, gamma: float, near: Floats) -> None:
        self._c, self._a, self._b = gamma * share.c, share.a, share.b
        self._transposed = share.a.T.tocsr()
        self._near = near.copy()

    @cached_property
    def saddle(self) -> Floats:
        """(x̄, z̄): the solution of the regularised program, found through its dual."""
        z = self._near
        if len(z):
            settings = {"maxiter": 2000, "ftol": 0.0, "gtol": 1e-9}
            pull = self._c + self._transposed @ z
            found = minimize(self._dual, 0 * z, (pull,), "L-BFGS-B", jac=True, options=settings)
            z = self._polish(z + found.x)
        return np.concatenate([self._x(z), z])

    def __call__(self, state: Floats) -> float:
        """V₁ + V₂ at (x, z)."""
        x, z = state[: len(self._c)], state[len(self._c) :]
        residual = self._a @ x - self._b
        f = -(self._c + x + self._transposed @ (z + residual))
        active = f[(f >= 0) | (x > 0)]
        offset = state - self.saddle
        return float(offset @ offset + active @ active + residual @ residual) / 2

    def _x(self, z: Floats) -> Floats:
        return np.maximum(-(self._c + self._transposed @ z), 0.0)

    def _dual(self, move: Floats, pull: Floats) -> tuple[float, Floats]:
        x = np.maximum(-(pull + self._transposed @ move), 0.0)
        return float(x @ x / 2 + self._b @ move), self._b - self._a @ x

    def _polish(self, z: Floats) -> Floats:
        """Newton steps, for as long as they help."""
        residual = self._a @ self._x(z) - self._b
        for _ in range(_NEWTON_STEPS):
            active = diags((self._x(z) > 0).astype(float))
            curvature = self._a @ active @ self._transposed + _DAMPING * identity(len(z))
            moved = z + spsolve(curvature.tocsc(), residual)
            left = self._a @ self._x(moved) - self._b
            if not left @ left < residual @ residual:
                break
            z, residual = moved, left
        return z
