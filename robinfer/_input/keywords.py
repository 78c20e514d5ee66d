"""Refusing a keyword that is not known, with the one that was probably meant."""

import difflib
from collections.abc import Iterable

_WEIGHTS = ("weights", "weight", "sample_weight", "sample_weights", "var_weights", "pweights")


class OptionError(ValueError, TypeError):
    """A keyword that is not known."""


def refuse_unknown(given: Iterable[str], valid: Iterable[str], owner: str) -> None:
    """Raise on the first keyword that ``owner`` does not take, and list those that it does."""
    valid = list(valid)
    for name in given:
        if name not in valid:
            close = difflib.get_close_matches(str(name), valid, 1)
            guess = f" Did you mean {close[0]!r}?" if close else ""
            if name in _WEIGHTS:
                guess = (
                    " A model takes freq_weights= for counts of identical rows, and "
                    "sampling_weights= for survey and inverse-probability weights."
                )
            if name == "drop_cols":
                guess = " Take terms out in the formula, as in 'y ~ a * b - b' or 'y ~ x - 1'."
            choices = f"The valid choices are {', '.join(valid)}." if valid else "It takes none."
            raise OptionError(f"{owner} has no option {name!r}.{guess} {choices}")
