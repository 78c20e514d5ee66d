"""Six published data sets.

Each comes as a new DataFrame, indexed from 0, in the order of its source. The papers count
rows from 1, so their row 15 has the label 14.
"""

from importlib import resources as _resources

import pandas as _pd

__all__ = [
    "load_carrots",
    "load_davis",
    "load_foodstamp",
    "load_leukemia",
    "load_lymphatic",
    "load_skin",
]


def _load(name: str) -> _pd.DataFrame:
    with _resources.files(__name__).joinpath(f"{name}.csv").open() as file:
        return _pd.read_csv(file)


def load_skin() -> _pd.DataFrame:
    """Vasoconstriction in the skin of the fingers after a breath; 39 rows.

    Measured by Finney (1947), Biometrika 34, and as listed in R's robustbase (``vaso``). The
    4th and 18th rows are influential. The 32nd has rate 0.03, as the papers use it.

    Returns
    -------
    DataFrame
        ``constriction`` (1 if it occurred), and the ``volume`` and ``rate`` of the air inspired.

    Examples
    --------
    >>> load_skin().shape
    (39, 3)
    """
    return _load("skin")


def load_leukemia() -> _pd.DataFrame:
    """Survival of patients with acute leukemia; 33 rows.

    Measured by Feigl and Zelen (1965), Biometrics 21; see also Cook and Weisberg (1982). As
    listed in R's robust package (``leuk.dat``). The 15th row is influential.

    Returns
    -------
    DataFrame
        ``survived`` (1 for more than 52 weeks), ``wbc`` (the white blood cell count) and ``ag``
        (1 if the cells are AG positive).

    Examples
    --------
    >>> load_leukemia().shape
    (33, 3)
    """
    return _load("leukemia")


def load_lymphatic() -> _pd.DataFrame:
    """Nodal involvement in prostate cancer; 53 rows.

    Measured by Brown (1980), Biostatistics Casebook, and as listed in Lachin (2000), table 7.11,
    after Collett (1991). The 24th row is influential.

    Returns
    -------
    DataFrame
        ``nodes`` (1 if the lymph nodes are involved); ``xray``, ``size`` and ``grade`` (1 for
        the more serious finding); ``age`` in years; and ``acid``, the serum acid phosphatase.

    Examples
    --------
    >>> load_lymphatic().shape
    (53, 6)
    """
    return _load("lymphatic")


def load_foodstamp() -> _pd.DataFrame:
    """Participation of elderly people in the US food stamp programme; 150 rows.

    From Stefanski, Carroll and Ruppert (1986), Biometrika 73, and as listed in R's robustbase.
    The one income of zero is a leverage point.

    Returns
    -------
    DataFrame
        ``participation``, ``tenancy`` (home ownership) and ``suppl_income`` (supplemental
        income), each 1 for yes; and the monthly ``income`` in dollars.

    Examples
    --------
    >>> load_foodstamp().shape
    (150, 4)
    """
    return _load("foodstamp")


def load_carrots() -> _pd.DataFrame:
    """Insect damage to carrots under eight doses of insecticide in three blocks; 24 groups.

    From Phelps (1982), and as listed in R's robustbase. The 14th group is influential.

    Returns
    -------
    DataFrame
        The carrots ``damaged`` out of ``total``, the ``logdose``, and the ``block``.

    Examples
    --------
    >>> load_carrots().shape
    (24, 4)
    """
    return _load("carrots")


def load_davis() -> _pd.DataFrame:
    """The measured weight and height of men and women who exercise regularly; 200 rows.

    Measured by C. Davis (1990), Appetite 15, and as listed in R's carData (``Davis``; Fox and
    Weisberg 2019), without the self-reports. The source has an error, which is kept: in the
    12th row a woman's weight and height are swapped.

    Returns
    -------
    DataFrame
        ``male`` (1 for a man, 0 for a woman), ``weight`` in kg and ``height`` in cm.

    Examples
    --------
    >>> load_davis().loc[11].to_dict()
    {'male': 0, 'weight': 166, 'height': 57}
    """
    return _load("davis")
