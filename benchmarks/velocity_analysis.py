"""The error of estimated velocities, and of the error that image gathers tell. Nothing here is timed."""

import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import pylops_stack as ps
from benchmarks._velocity_problems import gentle, radar_line, rms_velocity
from benchmarks._wave_problems import Shots, marmousi_waves
from benchmarks.harness import Row, field_data

_SEISMIC = {"vmin": 1400, "vmax": 3500}
# The published picks of the Viking Graben gather, down to 1.9 s.
_VIKING = {0.646: 1575, 0.846: 1687, 1.150: 1817, 1.511: 1938, 1.825: 1980}


def errors(what: str, found: ps.Velocity, true: np.ndarray, x: np.ndarray, t: np.ndarray, target: str) -> Row:
    """Over the middle three quarters of the line."""
    inner = slice(x.size // 8, -(x.size // 8))
    error = np.abs(found.rms(t, x) / true - 1)[inner]
    doubt = ps.Velocity(found.uncertainty, t=found.t, x=found.x).rms(t, x)[inner]
    median, high = 100 * np.quantile(error, [0.5, 0.9])
    return Row(
        f"{what}: median; 90th percentile; within twice the uncertainty",
        f"{median:.1f} %; {high:.1f} %; {100 * np.mean(error < 2 * doubt):.0f} %",
        target,
    )


def prestack(what: str, shots: Shots, target: str) -> Row:
    """From time zero to the bottom of the model."""
    found = ps.estimate_velocity(shots.data, shots.t, survey=shots.survey, **_SEISMIC)
    t = shots.t[shots.t < 2 * (shots.z[1] - shots.z[0]) * (1 / shots.smooth).sum(axis=1).min()]
    return errors(what, found, rms_velocity(shots.smooth, shots.z, t), shots.x, t, target)


def told_errors(what: str, shots: Shots) -> Row:
    too_high = {
        "time": ps.Velocity(1.03 * rms_velocity(shots.smooth, shots.z, shots.t), x=shots.x, t=shots.t),
        "depth": ps.Velocity(1.03 * shots.smooth, x=shots.x, z=shots.z),
    }
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "shots.sgy"
        ps.write_traces(path, shots.zero_phase(), shots.t, survey=shots.survey)
        told = [
            ps.Migration(path, velocity, domain=domain).gathers().velocity_error
            for domain, velocity in too_high.items()
        ]
    measured = "; ".join(f"{100 * error.median:.1f} %" if error else "not told" for error in told)
    return Row(f"{what}: 3 % too high is told as, in time; in depth", measured, "2 to 4 %")


def viking() -> Row:
    with np.load(field_data() / "viking_cmp.npz") as file:
        found = ps.estimate_velocity(file["data"], file["t"], offsets=file["offsets"], **_SEISMIC)
    error = 100 * np.abs(found.rms(list(_VIKING)) / list(_VIKING.values()) - 1)
    return Row(
        "Viking Graben, against five picks: median; largest",
        f"{np.median(error):.1f} %; {error.max():.1f} %",
        "4 %",
    )


def run() -> Iterator[Row]:
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        for seed, options in enumerate([{}, {"points": 10, "noise": 0.5, "change": 0.1}, {"points": 100}]):
            line = radar_line(seed, **options)
            found = ps.estimate_velocity(
                line.data, line.t, x=line.x, vmin=6e7, vmax=1.6e8, remove_background=True
            )
            yield errors(f"radar line {seed}", found, line.vrms, line.x, line.t, "1.5 %; 4 %")
        yield prestack("gentle model 0", gentle(0), "3 %; 8 %")
        yield prestack("gentle model 1", gentle(1), "3 %; 8 %")
        yield prestack("gentle model 2, as much noise as signal", gentle(2).with_noise(1.0), "3 %; 8 %")
        yield told_errors("gentle model 0", gentle(0))
        marmousi = marmousi_waves(field_data())
        yield prestack("Marmousi", marmousi, "3 %")
        yield told_errors("Marmousi", marmousi)
        yield viking()
