"""The options of a migration, and the defaults that the commands' help shows. It imports no kernels."""

from dataclasses import dataclass
from typing import Any

# One of them finds the robust weights. Later ones change the image little.
ITERATIONS = 5
# In degrees. Wider angles hold diving and direct waves, and stretch the wavelet.
MAX_ANGLE = 50.0
# In GB.
MEMORY = 1.0
DEMULTIPLE_ITERATIONS, DEMULTIPLE_SOLVER = 50, "sparse"


@dataclass(frozen=True)
class MigrationOptions:
    """The keywords of `Migration`, which the commands take under the same names. None is left to choice."""

    velocity_unit: str | None = None
    velocity_step: float | None = None
    time_unit: str | None = None
    columns: str | None = None
    decimal: str | None = None
    datum: float | None = None
    replacement_velocity: float | None = None

    x: Any = None
    y: Any = None
    z: Any = None
    aperture: float | None = None
    max_dip: float | None = None
    max_angle: float | None = None

    mute: Any = None
    gain: Any = None
    band: Any = None
    remove_background: bool = False
    wavelet: Any = None
    spreading: str | None = None
    weights: str = "physical"
    antialias: bool | None = None
    beams: bool | float = True

    niter: int = ITERATIONS
    solver: str | None = None
    precondition: Any = None
    damp: Any = None
    robust: bool | None = None
    memory: float = MEMORY
    checkpoint: Any = None
    mpi: bool = False
