"""Memory and time of migrations that stream their traces. It writes 3 GB to the temporary folder."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import pylops_stack as ps
from benchmarks.files import SCAN
from benchmarks.harness import Row

CHANNELS, NT, LENGTH = 240, 1500, 3000.0
SHOTS_IN_A_GIGABYTE = 1e9 / (CHANNELS * (240 + 4 * NT))


def write_line(path: Path, gigabytes: float, order: str = "shot") -> None:
    """A streamer over level beds. The shots are as dense as the size demands, so the image stays the same."""
    shots, t = round(gigabytes * SHOTS_IN_A_GIGABYTE), 0.002 * np.arange(NT)
    offsets = 100 + 12.5 * np.arange(CHANNELS)
    sources = np.linspace(0, LENGTH, shots).round(1).repeat(CHANNELS)
    receivers, channels = sources + np.tile(offsets, shots), np.tile(np.arange(CHANNELS), shots)
    rows = np.argsort(sources + receivers, kind="stable") if order == "cmp" else np.arange(sources.size)
    survey = ps.Survey([sources[rows], 0 * sources], [receivers[rows], 0 * sources])
    ps.write_traces(path, np.broadcast_to(np.float32(0), (rows.size, NT)), t, survey=survey)
    gather, rng = ps.synthetic_gather(t, offsets).data.astype(np.float32), np.random.default_rng(0)
    records = np.memmap(path, ">f4", "r+", 3600, (rows.size, 60 + NT))
    for block in np.array_split(np.arange(rows.size), shots):
        noise = 0.05 * rng.standard_normal((block.size, NT), np.float32)
        records[block, 60:] = gather[channels[rows[block]]] + noise
    records.flush()


def migrate(line: Path, *options: str, domain: str = "time") -> tuple[float, float, np.ndarray]:
    """Seconds from start to exit, peak resident gigabytes (on Linux), and the image."""
    image = line.with_name("image.npy")
    command = [f"migrate-{domain}", line, "-v", "2000", "-o", image, *options]
    start = time.perf_counter()
    printed = subprocess.check_output([sys.executable, "-c", SCAN, *command], text=True)
    return time.perf_counter() - start, float(printed.split()[-1]) / 1e3, np.load(image)


def against_memory(line: Path, order: str) -> Iterator[Row]:
    write_line(line, 0.15, order)
    runs = (migrate(line, "--niter", "2", "--memory", gigabytes) for gigabytes in ("1", "100"))
    (streamed, peak, image), (whole, whole_peak, wanted) = runs
    measured = f"{streamed / whole:.2f}× ({streamed:.0f} s against {whole:.0f} s)"
    yield Row(f"0.15 GB sorted by {order}, 2 iterations: time, streamed against in memory", measured, "1.3×")
    yield Row("their peak memory", f"{peak:.2f} GB against {whole_peak:.2f} GB")
    difference = np.linalg.norm(image - wanted) / np.linalg.norm(wanted)
    yield Row("their images differ by", f"{difference:.0e}", "1e-3")


def run() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        line = Path(folder, "line.sgy")
        write_line(line, 0.005)
        migrate(line, "--memory", "20MB")  # This compiles the kernels.
        for order in ("shot", "cmp"):
            yield from against_memory(line, order)
        write_line(line, 1.2)
        seconds, peak, _ = migrate(line)
        yield Row("1.2 GB at the defaults: peak memory", f"{peak:.2f} GB, in {seconds:.0f} s", "1.5 GB")
        peaks = []
        for gigabytes in (0.3, 3):
            write_line(line, gigabytes)
            peaks.append(migrate(line, "--x", "2000", "2100", "25", "--niter", "1", "--no-antialias")[1])
        growth = f"{peaks[1] - peaks[0]:.2f} GB ({peaks[0]:.2f} to {peaks[1]:.2f})"
        yield Row("growth of memory from 0.3 to 3 GB of traces, over one small image", growth, "0.3 GB")
