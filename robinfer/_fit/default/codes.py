"""The customary codes for "missing", such as 9, 77, 999 and -1, beyond the end of a variable."""

import numpy as np
from scipy import special

from ..._numerics.quantiles import Table, ordered_quantiles
from ..._numerics.types import Array

_NINES = 10.0 ** np.arange(1, 13) - 1
_CODES = frozenset(np.concatenate([_NINES, _NINES - 1, _NINES - 2, _NINES / 9 * 7, _NINES / 9 * 8]))
_HEAPED = np.concatenate([-_NINES[:1:-1], _NINES[2:]])  # a heap at 99 is as likely a price
_CHANCE = 0.03  # of the variable's own tail putting as many rows there
_DIGIT_CHANCE = 0.004  # for one digit beyond a thin tail, since so many counts end near 9
_HEAP_CHANCE = 1e-4  # inside the range, where real values are likelier than codes
_NEIGHBOURS = 10  # the nearest ordinary rows, which tell how thinly the values lie there
# A value that more of the rows have is taken for real. One digit is often a real value, as with
# eight cylinders, and 0 often means "none", so they are allowed fewer.
_MOST_SHARE, _MOST_SHARE_OF_A_DIGIT, _MOST_SHARE_OF_ZERO = 0.5, 0.15, 0.05


def is_customary(value: float) -> bool:
    return abs(value) in _CODES or value == -1


def find_codes(table: Table) -> list[float]:
    values, counts = table
    codes = _upper_codes(values, counts) + _negative_codes(values, counts)
    codes += [heap for heap in _heaps(values, counts) if heap not in codes]
    return codes + _zero(*(without_values(table, codes) if codes else table))


def possible_codes(table: Table, low: float, high: float) -> list[float]:
    """The values between these limits that would be taken for a code, if one more row had one."""
    values, counts = table
    above = (code for code in _CODES if values[-1] < code <= high)
    below = (-code for code in (1.0, *_CODES) if low <= -code < values[0])
    tables = {code: Table(np.append(values, code), np.append(counts, 1)) for code in above}
    tables |= {code: Table(np.append(code, values), np.append(1, counts)) for code in below}
    return sorted(float(code) for code, more in tables.items() if code in find_codes(more))


def without_values(table: Table, values: list[float] | tuple[float, ...]) -> Table:
    kept = np.isin(table.values, values, invert=True)
    return Table(table.values[kept], table.counts[kept])


def _upper_codes(values: Array, counts: Array) -> list[float]:
    first = len(values)
    while first > 2 and values[first - 1] in _CODES:
        first -= 1
    for at in range(first, len(values)):  # 7 and 8 may be answers where 9 is a code
        if values[at] < 9 and not _is_scale(values[:at]):
            continue
        if _are_few(values[at], counts[:at], counts[at:]) and _lie_beyond(values, counts, at):
            return values[at:].tolist()
    return []


def _is_scale(values: Array) -> bool:
    answers = np.array([value for value in values[-12:] if value >= 0 or not is_customary(value)])
    return len(answers) > 1 and answers[0] in (0, 1) and bool((np.diff(answers) == 1).all())


def _negative_codes(values: Array, counts: Array) -> list[float]:
    at = int(np.searchsorted(values, 0.0))
    negative, rest = values[:at], values[at:]
    if 0 < at <= len(values) - 2 and all(map(is_customary, negative)):
        # A -1 may be the other end of a symmetric scale, but then about as many rows have a 1.
        ones = counts[values == 1].sum()
        symmetric = negative[-1] == -1 and rest[0] == 0 and rest[-1] < 3 and len(rest) <= 3
        if not (symmetric and 3 * counts[at - 1] > ones) and _are_few(
            negative[-1], counts[at:][::-1], counts[:at]
        ):
            return negative.tolist()
    if -values[0] not in _CODES:
        return []
    return [-value for value in _upper_codes(-values[::-1], counts[::-1])]


def _heaps(values: Array, counts: Array) -> list[float]:
    """999 and the like, where far more rows have them than any value nearby."""
    places, heaps = np.searchsorted(values[:-1], _HEAPED), []
    for at in places[(values[places] == _HEAPED) & (counts[places] > 2)]:
        near = np.append(counts[:at][-_NEIGHBOURS:], counts[at + 1 :][:_NEIGHBOURS])
        usual = max(near.max(initial=1) - 0.5, 0.5)
        few = counts[at] < _MOST_SHARE * counts.sum()
        if few and special.gammainc(counts[at] - 1, usual) < _HEAP_CHANCE:
            heaps.append(float(values[at]))
    return heaps


def _zero(values: Array, counts: Array) -> list[float]:
    """A few zeros that lie a standard deviation below all the rest, as a blood pressure's do."""
    if len(values) < _NEIGHBOURS or values[0] != 0:
        return []
    if not 1 < counts[0] <= _MOST_SHARE_OF_ZERO * counts.sum():
        return []
    low, high = ordered_quantiles(values[1:], np.cumsum(counts[1:]), [0.16, 0.84])
    apart = values[1] > 0.5 * (high - low)
    return [0.0] if apart and _lie_beyond(-values[::-1], counts[::-1], len(values) - 1) else []


def _are_few(code: float, ordinary: Array, coded: Array) -> bool:
    """A level of a balanced design has exactly as many rows as its neighbours, and is no code."""
    balanced = coded[0] > 1 and (ordinary[-2:] == coded[0]).all() and abs(code) < 10
    most = _MOST_SHARE_OF_A_DIGIT if abs(code) < 10 else _MOST_SHARE
    return not balanced and coded.sum() < most * (coded.sum() + ordinary.sum())


def _lie_beyond(values: Array, counts: Array, at: int) -> bool:
    """Whether the values from this position on skip a step, and the tail cannot explain them."""
    inner, held = values[:at][-_NEIGHBOURS:][::-1], counts[:at][-_NEIGHBOURS:][::-1]
    step = -np.diff(inner).max()
    if values[at] - inner[0] < 1.5 * step:
        return False
    last = min(int(np.searchsorted(np.cumsum(held), _NEIGHBOURS)), len(held) - 1)
    stops, steps = held[: last + 1].sum(), held[: last + 1] @ (inner[: last + 1] - inner[last])
    # The tail is geometric, with Jeffreys' prior on the chance of going one step further.
    taken, needed = 0.5 + steps / step, (values[at] - inner[last]) / step
    ended = stops + 0.5
    reach = np.exp(special.betaln(taken + needed, ended) - special.betaln(taken, ended))
    if values[at] in _NINES:  # a real value seldom stops on them exactly, so a smaller gap will do
        reach *= ended / (ended + taken + needed)
    chance = _DIGIT_CHANCE if 0 < values[at] < 10 and last else _CHANCE
    return bool(special.gammainc(counts[at:].sum(), stops * reach) < chance)
