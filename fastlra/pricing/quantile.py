"""The standard normal quantile, by Wichura's algorithm AS 241 (Applied Statistics 37, 1988).

SciPy's cannot be inlined or cached by numba, and this is most of a Newton step's time.
"""

import math

from fastlra.runtime.jit import inline, inner

_CENTRE_TOP = (
    2509.0809287301227,
    33430.57558358813,
    67265.7709270087,
    45921.95393154987,
    13731.69376550946,
    1971.5909503065513,
    133.14166789178438,
    3.3871328727963665,
)
_CENTRE_BOTTOM = (
    5226.495278852854,
    28729.085735721943,
    39307.89580009271,
    21213.794301586597,
    5394.196021424751,
    687.1870074920579,
    42.31333070160091,
    1.0,
)
_TAIL_TOP = (
    0.0007745450142783414,
    0.022723844989269184,
    0.2417807251774506,
    1.2704582524523684,
    3.6478483247632045,
    5.769497221460691,
    4.630337846156546,
    1.4234371107496835,
)
_TAIL_BOTTOM = (
    1.0507500716444169e-09,
    0.0005475938084995345,
    0.015198666563616457,
    0.14810397642748008,
    0.6897673349851,
    1.6763848301838038,
    2.053191626637759,
    1.0,
)
_FAR_TOP = (
    2.0103343992922881e-07,
    2.7115555687434876e-05,
    0.0012426609473880784,
    0.026532189526576124,
    0.29656057182850487,
    1.7848265399172913,
    5.463784911164114,
    6.657904643501103,
)
_FAR_BOTTOM = (
    2.0442631033899397e-15,
    1.421511758316446e-07,
    1.8463183175100548e-05,
    0.0007868691311456133,
    0.014875361290850615,
    0.1369298809227358,
    0.599832206555888,
    1.0,
)


@inline
def _polynomial(c: tuple[float, ...], x: float) -> float:
    # Estrin's scheme: its halves run side by side, where Horner's rule waits on each product.
    square = x * x
    high = (c[0] * x + c[1]) * square + (c[2] * x + c[3])
    low = (c[4] * x + c[5]) * square + (c[6] * x + c[7])
    return high * (square * square) + low


@inline
def is_central(tail: float) -> bool:
    return abs(0.5 - tail) <= 0.425


@inline
def central_quantile(tail: float) -> float:
    """`upper_quantile` where `is_central`. It has no branch, so a loop over it vectorises."""
    offset = 0.5 - tail
    x = 0.180625 - offset * offset
    return offset * _polynomial(_CENTRE_TOP, x) / _polynomial(_CENTRE_BOTTOM, x)


@inner
def upper_quantile(tail: float) -> float:
    """The z that a standard normal variable exceeds with probability `tail`."""
    if is_central(tail):
        return central_quantile(tail)
    x = math.sqrt(-math.log(min(tail, 1.0 - tail)))
    if x <= 5.0:
        z = _polynomial(_TAIL_TOP, x - 1.6) / _polynomial(_TAIL_BOTTOM, x - 1.6)
    else:
        z = _polynomial(_FAR_TOP, x - 5.0) / _polynomial(_FAR_BOTTOM, x - 5.0)
    return z if tail < 0.5 else -z
