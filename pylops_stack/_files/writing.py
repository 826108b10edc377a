"""`write_traces`."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from pylops_stack import _checks
from pylops_stack._checks import Array
from pylops_stack._files.atomic import PathLike
from pylops_stack._files.segy.copied_headers import copied_headers
from pylops_stack._files.segy.headers import STACKED, field_name, store
from pylops_stack._files.segy.new_headers import blank_headers, set_geometry
from pylops_stack._files.segy.output import Output
from pylops_stack._files.segy.samples import block_length
from pylops_stack._files.segy.sampling import Sampling
from pylops_stack._files.segy.source import naming
from pylops_stack._files.traces import Traces, selection_of

if TYPE_CHECKING:
    from pylops_stack.geometry.survey import Survey

__all__ = ["write_traces"]


def write_traces(
    path: PathLike,
    data: ArrayLike | Traces,
    t: ArrayLike | None = None,
    *,
    like: Traces | None = None,
    offsets: ArrayLike | None = None,
    survey: "Survey | None" = None,
    headers: Mapping[Any, ArrayLike] | None = None,
    text: str | None = None,
    depth: bool = False,
    format: str | None = None,
    endian: str = "big",
    sample_format: str = "float32",
) -> None:
    """Write a SEG-Y or SU file. It appears whole or not at all. Needs the ``segy`` extra.

    SEG-Y is of revision 1, unless its byte order, sample format or sample interval needs revision 2.

    Parameters
    ----------
    path : str or path
        The output. It may not be the file that `data` or `like` came from.
    data : array (..., nt), or the result of `read_traces`
        The samples. Traces from a file are copied with their headers, a block at a time.
    t : array (nt,), optional
        Even times in seconds. By default those of `like`. A radar's step, below 33 ns, is stored in
        picoseconds, as is the custom.
    like : the result of `read_traces`, optional
        As many traces as `data` has, whose trace, binary and textual headers are kept.
    offsets : array (ntraces,), optional
        In metres. The field holds whole numbers; finer offsets need `survey`.
    survey : Survey, optional
        Sources and receivers in metres. Gives coordinates, elevations, their scalars, and offsets that are
        signed along the line, on any azimuth.
    headers : mapping, optional
        Field (named as in ``Traces.headers``) to one whole number, or one for each trace. These
        overrule all else, except that ``ns``, ``dt`` and ``delrt`` always follow `t`.
    text : str, optional
        SEG-Y's textual header, written as it is: up to 40 lines of 80 characters. Any other gets the
        standard's two closing lines, where those cards are free.
    depth : bool, optional
        `t` holds depths in metres. As is the custom, a metre is stored as a millisecond; SU and revision 2
        have depth codes and steps of their own. Headers of `like` that are in feet become metres.
    format : {"segy", "su"}, optional
        By default SU if `path` ends in ``.su``, in any case, and else SEG-Y.
    endian : {"big", "little"}, optional
    sample_format : str, optional
        For SEG-Y, also ``"ibm"``, ``"float64"``, or an integer type such as ``"int16"``.

    Raises
    ------
    ValueError
        If a header field or the sample format cannot hold a value.

    See Also
    --------
    read_traces : Reads the file back.

    Examples
    --------
    >>> import numpy as np
    >>> import pylops_stack as ps
    >>> section = ps.synthetic_section()
    >>> ps.write_traces("stack.su", section.data, section.t, survey=ps.Survey.zero_offset(section.x))
    >>> print(ps.read_traces("stack.su").survey.kind)
    zero offset
    """
    with naming(path):
        inputs = [selection_of(traces).source.path for traces in (data, like) if isinstance(traces, Traces)]
        if like is not None and not isinstance(like, Traces):
            raise ValueError(f"like must be a result of read_traces, but is a {type(like).__name__}")
        samples = data if isinstance(data, Traces) else _as_rows(data)
        if like is None and isinstance(data, Traces):
            like = data
        if like is not None and len(like) != len(samples):
            raise ValueError(f"data has {len(samples)} traces, but like has {len(like)}")
        if t is None and like is None:
            raise ValueError("give t, the time of each sample, or like=, traces that have it")
        nt = samples.t.size if isinstance(samples, Traces) else samples.shape[1]
        sampling = Sampling.of(t, like, nt, _checks.flag("depth", depth))
        output = Output(path, sampling, format, endian, sample_format, inputs=inputs, text=text)
        records = blank_headers(len(samples))
        if like is not None:
            model = selection_of(like)
            output.copy_file_headers(model)
            records = copied_headers(model, output)
            if offsets is None and survey is None and model.source.given.offsets is not None:
                offsets = like.offsets.round()
        # Reading applied the weights of integer samples, so writing takes them off again.
        powers = records["trwf"][:, None].astype(int) * ("int" in sample_format)
        set_geometry(records, offsets, survey, output.metres)
        if like is None or survey is not None:
            output.fitted(records)
        for key, values in (headers or {}).items():
            store(records, field_name(key), values)
        if offsets is not None and not records["offset"].any():
            output.binary["tsort"] = STACKED  # tells zero offsets from missing ones
        step = block_length(output.layout)
        blocks = (slice(first, first + step) for first in range(0, len(samples), step))
        output.write((records[block], _loaded(samples[block], powers[block])) for block in blocks)


def _as_rows(data: ArrayLike) -> Array:
    array = np.asarray(data)
    if array.dtype.kind not in "fiub" or array.ndim == 0 or array.size == 0:
        raise ValueError(f"data must be real and (ntraces, nt), but is {array.dtype} of shape {array.shape}")
    return array.reshape(-1, array.shape[-1])


def _loaded(samples: Array | Traces, powers: Array) -> Array:
    values = selection_of(samples).samples() if isinstance(samples, Traces) else samples
    return values * 2.0**powers if powers.any() else values
