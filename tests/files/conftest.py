import numpy as np
import pytest

segyio = pytest.importorskip("segyio")


@pytest.fixture
def make_segy(tmp_path):
    """Writes a file with segyio alone. Keywords are trace header fields, one value or one a trace."""

    def make(data=None, *, name="in.sgy", code=5, endian="big", binary=None, **fields):
        if data is None:
            data = np.random.default_rng(0).standard_normal((6, 20)).astype(np.float32)
        spec = segyio.spec()
        spec.samples, spec.tracecount = 4.0 * np.arange(data.shape[1]), len(data)
        spec.format, spec.endian = code, endian
        fields = {"ns": data.shape[1], "dt": 4000, **fields}
        with segyio.create(tmp_path / name, spec) as file:
            file.bin.update(**(binary or {}))
            for row, trace in enumerate(data):
                file.header[row] = {
                    getattr(segyio.su, key): int(np.broadcast_to(values, len(data))[row])
                    for key, values in fields.items()
                }
                file.trace[row] = trace.copy()
        return tmp_path / name

    return make
