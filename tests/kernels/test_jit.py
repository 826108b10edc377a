"""The cache on disk, its digest, and the notice on a terminal."""

import errno
import os
import subprocess
import sys
from pathlib import Path

import numba
import pytest

from pylops_stack.kernels import jit, movers, stencil

EVERY_OPERATOR = """
import numpy as np
from tests.contract.case import discover

for case in {case.operator: case for case in discover()}.values():
    Op = case.make("float32")
    for batch in ((), (8,)):
        Op.H @ (Op @ np.ones((Op.shape[1], *batch), "float32"))
"""


def run(script, cache, stderr=subprocess.PIPE):
    options = {"cwd": Path(jit.__file__).parents[2], "env": os.environ | {"NUMBA_CACHE_DIR": str(cache)}}
    return subprocess.run([sys.executable, "-c", script], stderr=stderr, check=True, **options).stderr


@pytest.mark.slow
def test_a_second_process_adds_nothing_to_the_cache(tmp_path):
    run(EVERY_OPERATOR, tmp_path)
    compiled = set(tmp_path.rglob("*.nbc"))
    run(EVERY_OPERATOR, tmp_path)
    assert compiled
    assert set(tmp_path.rglob("*.nbc")) == compiled


def doubling():
    """A new kernel each time, as in another process."""

    def double(x):
        return 2 * x

    return jit.kernel(double)


@pytest.mark.parametrize("files", ["*.nbi", "*.nbc"])
@pytest.mark.parametrize(
    "damage",
    [lambda raw: b"", lambda raw: raw[:-40], lambda raw: raw[:-600] + bytes(300) + raw[-300:]],
    ids=["empty", "cut", "zeroed"],
)
def test_a_damaged_cache_is_compiled_again_and_mended(tmp_path, monkeypatch, files, damage):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    doubling()(1)
    (file,) = tmp_path.rglob(files)
    file.write_bytes(damage(file.read_bytes()))
    for hits in (0, 1):
        double = doubling()
        assert (double(21), sum(double.stats.cache_hits.values())) == (42, hits)


def test_a_full_disk_leaves_the_kernel_working(tmp_path, monkeypatch):
    def full(*names):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(os, "replace", full)
    assert doubling()(21) == 42
    assert not list(tmp_path.rglob("*.nb*"))


def test_the_digest_follows_a_constant_that_a_callee_imports(monkeypatch):
    before = jit.digest_of(movers._push(1, True))
    assert jit.digest_of(movers._push(1, True)) == before != jit.digest_of(movers._push(1, False))
    monkeypatch.setattr(stencil, "SPARE", 2 * stencil.SPARE)
    assert jit.digest_of(movers._push(1, True)) != before


def test_the_digest_follows_the_widths_of_the_vector_code(monkeypatch):
    before, digest = jit.digest_of(stencil.within), jit._file_digest
    monkeypatch.setattr(jit, "_file_digest", lambda path: digest(path) + "!" * path.endswith("portable.py"))
    assert jit.digest_of(stencil.within) != before


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_a_terminal_hears_of_compiling_once_and_a_pipe_never(tmp_path):
    script = (
        "import numpy as np, pylops_stack as ps; t = np.arange(9.0); ps.SlantStack(t, t, t / 9) @ np.eye(9)"
    )

    def on_a_terminal():
        screen, terminal = os.openpty()
        run(script, tmp_path / "a", terminal)
        os.write(terminal, b"end")
        shown = b""
        while not shown.endswith(b"end"):
            shown += os.read(screen, 4096)
        os.close(screen), os.close(terminal)
        return shown.count(b"compiling")

    assert [on_a_terminal(), on_a_terminal()] == [1, 0]
    assert run(script, tmp_path / "b") == b""
