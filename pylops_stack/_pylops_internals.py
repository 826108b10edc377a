"""All that this package knows of PyLops's private classes: how products, multiples and adjoints nest.

Each class is found from a sample made through the public interface, and each function checks what it reads.
If PyLops changes, a chain is no longer taken apart: it counts as one unknown operator, which is slower to
invert but gives a right answer.
"""

from typing import Any

import numpy as np
from pylops import Identity, LinearOperator

_SAMPLE = Identity(1)
_PRODUCT, _MULTIPLE, _ADJOINT = type(_SAMPLE @ _SAMPLE), type(2 * _SAMPLE), type(_SAMPLE.H)
_PART = type(_SAMPLE.toreal())


def factors(Op: LinearOperator) -> tuple[complex, list[LinearOperator]]:
    """A number and operators, from the data's side to the model's, whose product is `Op`."""
    match _arguments(Op):
        case (LinearOperator() as left, LinearOperator() as right) if type(Op) is _PRODUCT:
            (first, outer), (second, inner) = factors(left), factors(right)
            return first * second, outer + inner
        case (LinearOperator() as scaled, number) if type(Op) is _MULTIPLE and np.isscalar(number):
            scale, operators = factors(scaled)
            return scale * np.asarray(number).item(), operators
    return 1, [Op]


def adjoint_of(Op: LinearOperator) -> LinearOperator | None:
    """``A``, if `Op` is ``A.H``."""
    match _arguments(Op):
        case (LinearOperator() as original,) if type(Op) is _ADJOINT:
            return original
    return None


def operands(Op: LinearOperator) -> list[LinearOperator]:
    """The operators from which `Op` is built, in whatever way."""
    held = (*_arguments(Op), *_arguments(Op, "ops"), getattr(Op, "Op", None))
    return [operand for operand in held if hasattr(operand, "rmatvec") and operand is not Op]


def is_half_real(Op: LinearOperator) -> bool:
    """Whether `Op` has a real dtype and one complex side, as after ``toreal(forw=False)``."""
    if type(Op) is _PART:
        is_whole = getattr(Op, "forw", True) and getattr(Op, "adj", True)
        return not is_whole and (Op.Op.dtype.kind == "c" or is_half_real(Op.Op))
    return Op.dtype.kind != "c" and any(map(is_half_real, operands(Op)))


def aperture_frame(Op: LinearOperator) -> tuple[float, float]:
    """The scale of a ``Kirchhoff``'s aperture, and its first depth in samples."""
    return getattr(Op, "_aperture_scale", 1.0), getattr(Op, "_aperture_zoff", 0.0)


def _arguments(Op: LinearOperator, name: str = "args") -> tuple[Any, ...]:
    held = getattr(Op, name, ())
    return tuple(held) if isinstance(held, tuple | list) else ()
