"""The levels of a factor, and the labels that suggest that a column was misread."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from numbers import Real
from typing import Any

import pandas as pd
from pandas.api import types

from .caller import warn
from .columns import (
    DATE_AS_TEXT,
    as_text,
    is_number,
    listing,
    reads_as_number,
    refuse_numbers_as_text,
)

_SCALE_POINTS = 5  # a seven-point scale labelled at its ends has this many bare numbers
_MANY_LEVELS = 10  # more than a real factor of numbers or dates usually has
_ROWS_A_LEVEL = 5  # with fewer on average, a factor looks like an identifier
_BLANKS = {"", ".", "nan", "NaN", "<NA>"}
_MARKS = re.compile(r"\?+|-+|[–—*]|\.\.+|\.[a-z]|#?n/a|n\.a\.?|na|nat|null|#\w+[!?]|#div/0!|\\n")
_NINES = re.compile(r"-9+|99+")
_SYNONYMS = (
    {"y": "yes", "n": "no", "1": "yes", "0": "no", "true": "yes", "false": "no"},
    {"m": "male", "f": "female"},
    {"t": "true", "f": "false"},
)
_TYPOGRAPHY = str.maketrans(
    dict.fromkeys("‐‑–—−", "-") | dict.fromkeys('‘’“”"`´', "'") | {"&": "and"}
)
_PADDED = re.compile(r"^\s*0*(\d+)(\.0)?\s*$")
_WITH_UNIT = re.compile(r"\s*[-+]?\d[\d.,]*\s*([^\W\d][^\d]*|°.?)")
_GENOTYPE = re.compile(r"(([a-z]\d?)[/|]?\2++[ /;_-]?)+")
_SEPARATORS = re.compile(r"(?<!\d)[\s_']|[\s_'](?!\d)|\.(?!\d)|(?<=[^\W\d])-(?=[^\W\d])")


def levels_of(
    column: pd.Series, code: str, name: str, declared: tuple[Any, Any] | None
) -> tuple[Any, ...] | None:
    """The levels that occur in a plain column, in order, or None if it holds numbers.

    ``declared`` holds the contrast and the levels of ``C()``, which takes any column as it is.
    """
    if not declared:
        if is_number(column):
            return None
        kind = types.infer_dtype(column, skipna=True)
        if kind.startswith(("date", "time", "complex")):
            raise ValueError(
                f"{code!r} holds {kind} values. Convert it to numbers, such as days since "
                f"the start, or write C({code}) for categories."
            )
        refuse_numbers_as_text(column, name)
    try:
        present = column.dropna().unique().tolist()
    except TypeError:
        raise ValueError(f"{code!r} must hold one number or label a row, not a list.") from None
    _refuse_two_types(present, name)
    if not declared:
        _check_unit(present, code, len(column))
    if declared and declared[1] is not None:
        order = list(declared[1])
    elif isinstance(column.dtype, pd.CategoricalDtype):
        order = column.cat.categories.tolist()
    else:
        order = sorted(present, key=lambda level: (isinstance(level, str), _family(level), level))
    occurring = set(present)
    levels = tuple(level for level in order if level in occurring)
    if code in (name, f"Q({name!r})", f'Q("{name}")') and column.dtype == "category":
        _check_measurement(levels, code, column.cat.ordered)
    reference = getattr(declared and declared[0], "reference", None)
    if isinstance(reference, int) and reference not in levels and isinstance(levels[0], Real):
        warn(
            f"In {code!r}, {reference} is not among the levels in use, {listing(levels)}, so it is "
            "taken for a position among them."
        )
    return levels


def _refuse_two_types(levels: list[Any], name: str) -> None:
    """As a spreadsheet or ``concat`` leaves them: 1 in some rows and "1" in others."""
    texts = {level.strip(): level for level in levels if isinstance(level, str)}
    for level in (level for level in levels if texts and not isinstance(level, str)):
        forms = {as_text(level)}
        if isinstance(level, Real) and not isinstance(level, bool):
            forms |= {f"{level:.15g}", str(float(level))}
        if same := forms & texts.keys():
            raise ValueError(
                f"Column {name!r} holds one value in two types: "
                f"{listing([level, texts[min(same)]])}. Give it one type, with .astype(str) or "
                "pd.to_numeric."
            )


def _family(level: Any) -> str:
    """Only values of one family can be compared, and a spreadsheet's column may hold several."""
    return "" if isinstance(level, Real | str) else type(level).__name__


def _check_unit(levels: list[Any], code: str, n_rows: int) -> None:
    """Dates, and numbers with a unit, are text to every reader of files."""
    # Levels with fewer rows separate the classes, and that error has the same advice.
    if not _MANY_LEVELS < len(levels) <= n_rows / _ROWS_A_LEVEL:
        return
    matches = [_WITH_UNIT.fullmatch(as_text(level)) for level in levels]
    units = {match and match[1].strip().casefold() for match in matches}
    if len(units) == 1 and None not in units:
        kind, remedy = "numbers with a unit", "Strip the unit and use pd.to_numeric"
    elif _are_dates(levels):
        kind, remedy = "dates stored as text", "Convert it with pd.to_datetime and then to numbers"
    else:
        return
    warn(
        f"{code!r} looks like {kind}, such as {listing(levels[:1])}, and gets one coefficient for "
        f"each of its {len(levels):,} values. {remedy}, or for categories write C({code})."
    )


def _are_dates(levels: Sequence[Any]) -> bool:
    return all(DATE_AS_TEXT.match(as_text(level).strip()) for level in levels[-_MANY_LEVELS:])


def _check_measurement(levels: tuple[Any, ...], code: str, ordered: bool) -> None:
    """One value label makes ``read_stata`` and ``read_spss`` return a measurement as categories."""
    words = [level for level in levels if not reads_as_number(level)]
    numeric = [level for level in levels if reads_as_number(level)]
    if len(numeric) <= len(words):
        return
    stored_as_text = isinstance(numeric[0], str)
    many = len(numeric) > (_MANY_LEVELS if stored_as_text or not words else _SCALE_POINTS)
    labelled = f", with the labels {listing(words)} among them" if words else ""
    message = (
        f"Column {code!r} holds numbers stored as categories{labelled}, and would get one "
        f"coefficient a value. For a measurement, convert it with pd.to_numeric, or read the file "
        f"with convert_categoricals=False and set any missing codes to NaN. If its values are "
        f"categories, write C({code})."
    )
    # Among text, a word may be one more code, as X is among chromosomes; '40 or more' is not.
    if many and words and (not stored_as_text or re.search(r"\d", str(words))):
        raise ValueError(message)
    codes = not (ordered or words) and all(isinstance(level, int) for level in numeric)
    if (many and not codes) or (words and not stored_as_text):
        warn(message.replace("would get", "gets"))


def doubtful_labels(levels: Iterable[Any]) -> list[list[Any]]:
    """The labels that look like a slip: a blank, or the several spellings of one."""
    # Fifteen digits hide a rounding error, as in 0.1 + 0.2.
    texts = {each: f"{each:.15g}" if isinstance(each, float) else as_text(each) for each in levels}
    if not any(isinstance(level, str | bytes | float) for level in texts):
        return []
    words = {
        level: _SEPARATORS.sub("", _PADDED.sub(r"\1", _visible(text.translate(_TYPOGRAPHY))))
        for level, text in texts.items()
    }
    folded = {word.casefold() for word in words.values()}
    # Case is all that tells alleles and haplotypes apart.
    cased = len(folded) == 1 and len(min(folded)) <= 3
    others = [len(folded - {*each, *each.values()}) for each in _SYNONYMS]
    synonyms = _SYNONYMS[others.index(min(others))] if min(others) <= len(folded) // 3 else {}
    spellings: dict[str, list[Any]] = {}
    for level, word in words.items():
        key = word.casefold()
        key = word if cased or _GENOTYPE.fullmatch(key) else synonyms.get(key, key)
        spellings.setdefault(key, []).append(level)
    return [same for same in spellings.values() if same[1:] or texts[same[0]].strip() in _BLANKS]


def _visible(text: str) -> str:
    """Without zero-width marks, and without the accents of a word. Å and A stay two letters."""
    if text.isascii():
        return text
    text = unicodedata.normalize("NFKD" if len(text) > 3 else "NFKC", text)
    return "".join(
        c for c in text if unicodedata.category(c) != "Cf" and not "\u0300" <= c <= "\u036f"
    )


def spelling_concerns(code: str, levels: Iterable[Any]) -> Iterator[str]:
    if doubtful := [level for same in doubtful_labels(levels) for level in same]:
        blank = any(as_text(level).strip() in _BLANKS for level in doubtful)
        yield (
            f"{code!r} has the labels {listing(doubtful)}, each taken as a level of its own. Tidy "
            "them if they are blank or mean the same, or else list them in C(..., levels=[...])."
            + (" For missing values, use na_values=." if blank else "")
        )


def mark_concerns(code: str, levels: Sequence[Any], names: Sequence[str]) -> Iterator[str]:
    """Labels that files use for a missing value."""
    texts = {level: as_text(level).strip() for level in levels if isinstance(level, str | bytes)}
    signs = any(text.startswith("+") for text in texts.values())
    keeps_na = all(len(text) <= 4 and text.isupper() for text in texts.values())  # NA, EU, APAC
    keeps_na |= "None" in texts.values()  # pandas was told to keep such labels
    codes = sum(map(reads_as_number, texts.values()))

    def is_mark(text: str) -> bool:
        meant = repr(text) in code.replace('"', "'")  # as in g.fillna("?")
        if meant or (signs and text[:1] == "-") or (keeps_na and text == "NA") or text == "Na":
            return False
        return bool(_MARKS.fullmatch(text.casefold()) or (codes == 1 and _NINES.fullmatch(text)))

    if marks := [level for level, text in texts.items() if is_mark(text)]:
        column = names[0] if len(names) == 1 else "column"
        yield (
            f"{code!r} has the label {listing(marks)}, which looks like a mark for a missing value "
            f"but is taken as a level. Pass na_values={{{column!r}: {marks!r}}} to drop those "
            "rows, or keep the level by listing it in C(..., levels=[...])."
        )


def identifier_concerns(code: str, levels: tuple[Any, ...], n_rows: int) -> Iterator[str]:
    """Why a factor may have levels too small to estimate."""
    if len(levels) > _MANY_LEVELS and (_are_dates(levels) or _ROWS_A_LEVEL * len(levels) > n_rows):
        yield (
            f"{code!r} has {len(levels):,} levels in {n_rows:,} rows, such as "
            f"{listing(levels[-1:])}, and looks like dates or ids. Convert dates with "
            "pd.to_datetime and then to numbers, and remove an identifier."
        )
