"""What the numerics raise; the model layer adds column names and advice."""


class NonExistenceError(ValueError):
    """The estimator has no finite value on these data.

    Either the classes do not overlap (see :class:`SeparationError`), or the
    objective keeps falling as the coefficients grow, from every start. The
    second can happen to any bounded loss (Croux and Haesbroeck 2003, section 2).
    A fit over ten times the size of maximum likelihood's, which leaves at most three
    rows a coefficient with log-odds below 10 in size, counts as having diverged too.
    With more such rows it is returned, with a warning. :func:`logit`, :func:`firth` and
    ``penalty="jeffreys"`` give an estimate in all these cases.

    Examples
    --------
    >>> import robinfer
    >>> skin = robinfer.datasets.load_skin()
    >>> formula = "constriction ~ np.log(volume) + np.log(rate)"
    >>> try:
    ...     robinfer.dpd(formula, skin, tuning=1).fit()
    ... except robinfer.NonExistenceError:
    ...     print("no estimate")
    no estimate
    """

    __module__ = "robinfer"


class RankError(ValueError):
    """Some columns are linear combinations of others; each group lists one relation."""

    def __init__(self, groups: list[list[int]]) -> None:
        super().__init__(groups)
        self.groups = groups

    def __str__(self) -> str:
        return f"The columns at positions {self.groups} are linearly dependent."


class ExactFitError(ValueError):
    """The rows that the MCD covers lie on a hyperplane, so their scatter is singular."""


def check_choice(name: str, value: object, choices: "tuple[str, ...] | list[str]") -> None:
    """Refuse an option value that is not one of ``choices``."""
    if not (isinstance(value, str) and value in choices):
        valid = ", ".join(map(repr, choices))
        raise ValueError(f"Unknown {name}={value!r}. The valid choices are {valid}.")


def check_number(
    name: str, value: object, low: float, high: float = float("inf"), *, ends: str = "()"
) -> float:
    """Return ``value`` as a float if it lies in the interval; ``ends`` are its brackets."""
    try:
        number = float("nan") if isinstance(value, str | bool) else float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        number = float("nan")
    above = number >= low if ends[0] == "[" else number > low
    below = number <= high if ends[1] == "]" else number < high
    if not (above and below):
        interval = f"{ends[0]}{low:g}, {high:g}{ends[1]}"
        raise ValueError(f"{name} must be a number in {interval}; got {value!r}.")
    return number


def check_count(name: str, value: object, least: int = 1) -> int:
    """Return ``value`` as an int if it is a whole number of at least ``least``."""
    number = check_number(name, value, least, ends="[)")
    if not number.is_integer():
        raise ValueError(f"{name} must be a whole number; got {value!r}.")
    return int(number)
