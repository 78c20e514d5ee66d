"""The customary codes for "missing", such as 9, 77, 999 and -1, beyond the end of a variable."""

import numpy as np
from scipy import special

from ..._numerics.quantiles import Table
from ..._numerics.types import Array

_NINES = 10.0 ** np.arange(1, 13) - 1
_CODES = frozenset(np.concatenate([_NINES, _NINES - 1, _NINES - 2, _NINES / 9 * 7, _NINES / 9 * 8]))
_CHANCE = 0.03  # of the variable's own tail putting as many rows on the code, or beyond it
_TAIL_ROWS = 10  # the outermost ordinary rows, which tell how fast that tail thins out
# A value that more of the rows have is taken for real. One digit is often a real value, as with
# eight cylinders, so it is allowed fewer.
_MOST_SHARE, _MOST_SHARE_OF_A_DIGIT = 0.4, 0.15
_SHORTEST_SCALE = 3  # up to 1 or 2, a -1 may be the other end of a symmetric scale


def find_codes(table: Table) -> list[float]:
    values, counts = table
    return _upper_codes(values, counts) + _negative_codes(values, counts)


def _upper_codes(values: Array, counts: Array) -> list[float]:
    first = len(values)
    while first > 2 and values[first - 1] in _CODES:
        first -= 1
    for at in range(first, len(values)):  # 7 and 8 may be answers where 9 is a code
        scale = values[:at][values[:at] >= 0]
        is_scale = len(scale) > 1 and scale[0] in (0, 1) and (np.diff(scale) == 1).all()
        if values[at] < 10 and not is_scale:
            continue
        if _are_few(values[at], counts[:at], counts[at:]) and _lie_beyond(values, counts, at):
            return values[at:].tolist()
    return []


def _negative_codes(values: Array, counts: Array) -> list[float]:
    at = int(np.searchsorted(values, 0.0))
    negative, rest = values[:at], values[at:]
    if 0 < at <= len(values) - 2 and all(-value in _CODES or value == -1 for value in negative):
        plain = negative[-1] < -1 or rest[0] >= 1 or rest[-1] >= _SHORTEST_SCALE
        if plain and _are_few(negative[-1], counts[at:][::-1], counts[:at]):
            return negative.tolist()
    return [-value for value in _upper_codes(-values[::-1], counts[::-1])]


def _are_few(code: float, ordinary: Array, coded: Array) -> bool:
    """A level of a balanced design has exactly as many rows as its neighbours, and is no code."""
    balanced = coded[0] > 1 and (ordinary[-2:] == coded[0]).all() and abs(code) < 10
    most = _MOST_SHARE_OF_A_DIGIT if abs(code) < 10 else _MOST_SHARE
    return not balanced and coded.sum() <= most * (coded.sum() + ordinary.sum())


def _lie_beyond(values: Array, counts: Array, at: int) -> bool:
    """Whether the values from this position on skip a step, and the tail cannot explain them."""
    inner, held = values[:at][-_TAIL_ROWS:][::-1], counts[:at][-_TAIL_ROWS:][::-1]
    step = -np.diff(inner).max()
    if values[at] - inner[0] < 1.5 * step:
        return False
    last = min(int(np.searchsorted(np.cumsum(held), _TAIL_ROWS)), len(held) - 1)
    stops, steps = held[: last + 1].sum(), held[: last + 1] @ (inner[: last + 1] - inner[last])
    # The tail is geometric, with a uniform prior on the chance of going one step further.
    taken, needed = 1.0 + steps / step, (values[at] - inner[last]) / step
    reach = np.exp(special.betaln(taken + needed, stops + 1) - special.betaln(taken, stops + 1))
    return bool(special.gammainc(counts[at:].sum(), stops * reach) < _CHANCE)
