"""Convolve traces with a short filter, which is several times faster than a transform."""

from pylops_stack.kernels.jit import inlined, kernel
from pylops_stack.kernels.path_samples import Array

# Taps are applied so many at a time, and a filter has a multiple of them.
TAPS_TOGETHER = 4


@inlined
def _add_taps(padded: Array, taps: Array, members: int, out: Array) -> None:
    first, second, third, fourth = padded, padded[members:], padded[2 * members :], padded[3 * members :]
    a, b, c, d = taps[0], taps[1], taps[2], taps[3]
    for k in range(out.size):
        out[k] += a * first[k] + b * second[k] + c * third[k] + d * fourth[k]


def _correlate(traces: Array, taps: Array, lead: int, members: int, padded: Array, out: Array) -> None:
    """Sample k of `out` is the sum of ``taps[j]`` times sample ``k + j - lead`` of `traces`, or zero.

    A row holds the `members` of a batch, sample by sample. `padded` is zeros, for a trace and its taps.
    """
    for row in range(len(traces)):
        trace, copy, result = traces[row], padded[lead * members :], out[row]
        for k in range(trace.size):
            copy[k] = trace[k]
        for k in range(trace.size):
            result[k] = 0
        for tap in range(0, taps.size, TAPS_TOGETHER):
            _add_taps(padded[tap * members :], taps[tap:], members, result)


correlate = kernel(_correlate, _nrt=False)
