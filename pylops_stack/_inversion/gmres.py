"""SciPy's GMRES on ``Op @ B``, where ``B = Wm @ Wm.H @ Op.H @ Ws.H @ Ws`` takes data to a model.

It searches the same models as the preconditioned CGLS, but for the least unweighted residual. With
damping it solves ``(Op @ B + damp² I) y = d``, whose ``B @ y`` is the other solvers' damped solution.
"""

import numpy as np
from scipy.linalg import qr, solve_triangular
from scipy.sparse.linalg import LinearOperator, gmres

from pylops_stack._checks import Array
from pylops_stack._inversion.history import History
from pylops_stack._inversion.system import WeightedSystem, norm


def solve(system: WeightedSystem, niter: int, damp: float, history: History) -> Array:
    """The solver's unknown after `niter` iterations, or fewer if rounding leaves nothing to gain."""
    while True:
        x, done, drift = _cycle(system, niter, damp, history)
        # Op @ B is singular. Once all that can be fitted is, GMRES goes on to fit its rounding errors,
        # and the residual it reports is no longer that of its model.
        if done == 1 or drift <= 0.1 * np.sqrt(system.eps) + 100 * system.eps:
            return x
        niter = done * 3 // 4
        history.rewind()


def _cycle(system: WeightedSystem, niter: int, damp: float, history: History) -> tuple[Array, int, float]:
    """The unknown, the iterations done, and how far the true residual is from the reported one."""
    reported: list[float] = []
    columns: list[tuple[Array, Array]] = []
    x = image = system.gradient

    def forward(y: Array) -> Array:
        nonlocal x, image
        x = system.adjoint(system.weigh(y)) / system.scale if reported else system.gradient
        prediction = system.scale * system.predict(x)
        image = prediction + damp**2 * y
        if damp and history.residuals is not None:
            columns.append((prediction, image.copy()))
        return image

    def note(residual: float) -> None:
        reported.append(float(residual))
        if not damp and history.residuals is not None:
            history.residuals.append(reported[-1])
        history.stamp()

    product = LinearOperator((system.data.size,) * 2, forward, dtype=system.dtype)
    # GMRES ends with a pass on its solution, which leaves that solution's model in x.
    gmres(
        product,
        system.data,
        rtol=system.eps,
        restart=niter,
        maxiter=1,
        callback=note,
        callback_type="pr_norm",
    )
    if columns and history.residuals is not None:
        with history.paused():
            history.residuals += _damped_residuals(system.data, columns[: len(reported)])
    return x, len(reported), abs(norm(system.data - image) - reported[-1])


def _damped_residuals(data: Array, columns: list[tuple[Array, Array]]) -> list[float]:
    """The data residual of each iterate. What GMRES reports includes the damping term."""
    predictions, images = (np.array(side).T for side in zip(*columns, strict=True))
    basis, triangle = qr(images, mode="economic", overwrite_a=True)
    projection = basis.conj().T @ data
    return [
        norm(data - predictions[:, :k] @ solve_triangular(triangle[:k, :k], projection[:k]))
        for k in range(1, len(columns) + 1)
    ]
