"""Levenberg-Marquardt on the Brent equations, with a penalty that bounds the coefficients.

The Gauss-Newton matrix of a sum of rank-one tensors follows from the factors' Gram matrices
(Tomasi and Bro), so no Jacobian is formed. Under a symmetry, the rows of one product stand for
those of its whole orbit.
"""

import numpy as np
from scipy.linalg.lapack import dposv

from fmmcat import Array
from fmmcat.tools import jit
from fmmcat_plugins.lib.dense import target_tensor
from fmmcat_plugins.searches.numerical.groups import Ansatz


@jit(nogil=True, fastmath=False)
def _gauss_newton(x: Array, ansatz: Ansatz, offsets: Array, size: int) -> Array:
    """The blocks of J'J on and above the diagonal."""
    _, columns, sign, leaders, lengths = ansatz
    matrix = np.zeros((size, size))
    gram, ends = np.empty(3), offsets.astype(np.uint64)  # Unsigned indices run faster.
    for orbit, i in enumerate(leaders):
        for j in range(i, len(x)):
            for mode in range(3):
                gram[mode] = 0.0
                for a in range(offsets[mode], offsets[mode + 1]):
                    gram[mode] += x[i, a] * x[j, a]
            for mode in range(3):
                for a in range(offsets[mode], offsets[mode + 1]):
                    row, weight = matrix[columns[i, a]], lengths[orbit] * sign[i, a]
                    row[columns[j, a]] += (
                        weight * sign[j, a] * gram[(mode + 1) % 3] * gram[(mode + 2) % 3]
                    )
                    for other in range(3):
                        if other != mode:
                            scale = weight * gram[3 - mode - other] * x[j, a]
                            for b in range(ends[other], ends[other + 1]):
                                row[np.uint64(columns[j, b])] += scale * sign[j, b] * x[i, b]
    return matrix


class Solver:
    """Minimises the squared residual plus `penalty` times the squared coefficients."""

    def __init__(self, ansatz: Ansatz) -> None:
        self.ansatz, self.iterations = ansatz, 0
        goal = target_tensor(ansatz.shape).astype(float)
        self._goal = goal.reshape(-1, goal.shape[2])
        self._offsets = ansatz.offsets
        self._uses = np.bincount(ansatz.columns.ravel(), np.abs(ansatz.sign).ravel())

    def _evaluate(self, parameters: Array) -> tuple[Array, Array]:
        x = self.ansatz.sign * parameters[self.ansatz.columns]
        _, i, j, _ = self._offsets
        pairs = (x[:, :i, None] * x[:, None, i:j]).reshape(len(x), -1)
        return x, pairs.T @ x[:, j:] - self._goal

    def _derivatives(self, x: Array, error: Array) -> tuple[Array, Array]:
        ansatz, (_, i, j, _) = self.ansatz, self._offsets
        own = x[ansatz.leaders]
        u, v, w = own[:, :i], own[:, i:j], own[:, j:]
        slices = (w @ error.T).reshape(len(own), i, j - i)
        pairs = (u[:, :, None] * v[:, None, :]).reshape(len(own), -1)
        slopes = np.hstack(
            [(slices @ v[:, :, None])[:, :, 0], (u[:, None, :] @ slices)[:, 0], pairs @ error]
        )
        slopes *= ansatz.sign[ansatz.leaders] * ansatz.lengths[:, None]
        size = len(self._uses)
        gradient = np.bincount(ansatz.columns[ansatz.leaders].ravel(), slopes.ravel(), size)
        return gradient, _gauss_newton(x, ansatz, self._offsets, size)

    def minimise(
        self,
        parameters: Array,
        penalty: float,
        limit: int,
        *,
        free: Array | None = None,
        tolerance: float = 1e-3,
        damping: float = 0.1,
    ) -> tuple[Array, float]:
        """The parameters and squared residual after at most `limit` iterations.

        Only the `free` parameters move. Stops once a step gains less than `tolerance` of the cost.
        """
        moving = np.arange(len(parameters)) if free is None else np.flatnonzero(free)
        uses = self._uses[moving]
        x, error = self._evaluate(parameters)
        cost = np.vdot(error, error) + penalty * np.vdot(x, x)
        moved = True
        for _ in range(limit):
            if cost < 1e-26 or not len(moving):
                break
            self.iterations += 1
            if moved:
                gradient, matrix = self._derivatives(x, error)
                gradient = gradient[moving] + penalty * uses * parameters[moving]
                if free is not None:
                    matrix = matrix[np.ix_(moving, moving)]
            system = matrix.copy()
            system.flat[:: len(moving) + 1] += (penalty + damping) * uses
            _, step, failed = dposv(system.T, -gradient, lower=1, overwrite_a=1)
            trial = parameters.copy()
            trial[moving] += step
            new_x, new_error = self._evaluate(trial)
            gain = cost - np.vdot(new_error, new_error) - penalty * np.vdot(new_x, new_x)
            moved = bool(not failed and gain > 0)
            if not moved:
                damping *= 4
                continue
            ratio = gain / (step @ (damping * uses * step - gradient))
            damping = max(damping * max(1 / 3, 1 - (2 * ratio - 1) ** 3), 1e-11)
            parameters, x, error = trial, new_x, new_error
            cost = np.vdot(error, error) + penalty * np.vdot(x, x)
            if gain < tolerance * cost:
                break
        return parameters, float(np.vdot(error, error))

    def loose(self, parameters: Array, free: Array) -> Array:
        """Which of the free parameters can move, to first order, while a solution stays one."""
        _, matrix = self._derivatives(*self._evaluate(parameters))
        values, vectors = np.linalg.eigh(matrix[np.ix_(free, free)], UPLO="U")
        result = np.zeros(len(parameters), bool)
        result[free] = (vectors[:, values < 1e-9] ** 2).sum(axis=1) > 1e-8
        return result

    def peak(self, parameters: Array, at: int) -> float:
        """The largest magnitude in a factor that uses parameter `at`."""
        row, column = np.argwhere((self.ansatz.columns == at) & (self.ansatz.sign != 0))[0]
        mode = int(np.searchsorted(self._offsets, column, side="right")) - 1
        return float(np.abs(self.ansatz.matrices(parameters)[mode][row]).max())
