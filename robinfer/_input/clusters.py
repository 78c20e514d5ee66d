"""Reading cluster labels, and a survey's design."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._numerics.dependence import Dependence
from .._numerics.types import Array
from .caller import warn
from .columns import as_frame, is_number, is_table, listing, numbers
from .labels import doubtful_labels
from .rows import Rows


def split_groupings(groups: Any, rows: Rows) -> list[Any]:
    """The groupings in ``groups``: itself, the columns of a table, or the items of a short list."""
    if isinstance(groups, list | tuple) and 0 < len(groups) < min(4, len(rows)):
        return list(groups)
    if is_table(groups) and not isinstance(groups, pd.DataFrame):
        groups = as_frame(groups).to_numpy()
    if isinstance(groups, pd.DataFrame):
        return [column for _, column in groups.items()]
    return list(groups.T) if isinstance(groups, np.ndarray) and groups.ndim == 2 else [groups]


def read_clusters(groups: Any, rows: Rows, corrected: bool) -> Dependence:
    groupings = split_groupings(groups, rows)
    require_groupings(groupings, 2)
    first, *second = (cluster_codes(each, rows) for each in groupings)
    return Dependence(first, corrected, second[0] if second else None)


def require_groupings(groupings: list[Any], most: int) -> None:
    if len(groupings) > most:
        raise ValueError(
            f"groups holds {len(groupings)} groupings. cov_type='cluster' takes one or two. The "
            "bootstrap and a survey take one: for nested clusters, the outermost."
        )


def cluster_codes(groups: Any, rows: Rows) -> Array:
    codes, labels = label_codes(rows.align(groups, "groups", allow_kept=True), "groups")
    refuse_unlabelled(codes, rows, "groups", "cluster")
    if len(labels) < 2:
        raise ValueError("groups has only one cluster. At least two are needed.")
    return codes


def label_codes(column: pd.Series, name: str) -> tuple[Array, pd.Index]:
    codes, labels = pd.factorize(column)
    if not is_number(column) and (doubtful := doubtful_labels(labels)):
        warn(
            f"{name} has the labels {listing(label for same in doubtful for label in same)}, each "
            "taken as a unit of its own. Tidy them if they are blank or mean the same, or else "
            "pass integer codes."
        )
    return codes, labels


def refuse_unlabelled(codes: Array, rows: Rows, name: str, unit: str) -> None:
    if (codes < 0).any():
        row = rows.label(int(np.argmin(codes)))
        raise ValueError(f"{name} has a missing {unit} label in row {row}. Drop or label it.")


def read_survey(rows: Rows, strata: Any, groups: Any, fpc: Any) -> Dependence:
    """The design of all the rows given, of which those in use are a domain.

    A row that is not in use, and lacks a label too, is no part of the design.
    """
    everyone, size = replace(rows, kept=None), len(rows.index)
    used = np.arange(size) if rows.kept is None else rows.kept
    stratum, cluster, labels = np.zeros(size, dtype=int), np.arange(size), None
    if strata is not None:
        stratum, labels = label_codes(everyone.align(strata, "strata"), "strata")
        refuse_unlabelled(stratum[used], rows, "strata", "stratum")
    if groups is not None:
        cluster = label_codes(everyone.align(groups, "groups"), "groups")[0]
        refuse_unlabelled(cluster[used], rows, "groups", "cluster")
    keys = stratum * size + cluster  # a cluster's label is read within its stratum
    drawn = np.bincount(np.unique(keys[(stratum >= 0) & (cluster >= 0)]) // size)
    present, clusters = np.unique(keys[used], return_inverse=True)
    occupied, strata_of_clusters = np.unique(present // size, return_inverse=True)
    sampled = drawn[occupied]

    def place(marked: Array) -> str:
        return "the sample" if labels is None else f"stratum {listing(labels[occupied[marked]])}"

    fractions = np.zeros(len(sampled))
    if fpc is not None:
        values, of_rows = _read_fpc(fpc, rows), strata_of_clusters[clusters]
        given = np.empty(len(sampled))
        given[of_rows] = values
        if (varies := ~np.isclose(values, given[of_rows], rtol=1e-9, atol=0)).any():
            raise ValueError(
                f"fpc must be the same throughout a stratum, but varies in "
                f"{place(np.unique(of_rows[varies]))}."
            )
        fractions = given if (given <= 1).all() else sampled / given
        if (fractions > 1).any():
            raise ValueError(
                f"fpc is less than the number of clusters drawn in {place(fractions > 1)}. Give "
                "each stratum's number of clusters in the population, or else every stratum's "
                "sampling fraction."
            )
    if (fractions == 1).all():
        raise ValueError(
            "By fpc every cluster in the population was drawn, which leaves no sampling variance. "
            "Are these counts or fractions? fpc is each stratum's number of clusters in the "
            "population, or, if no value is above 1, the fraction that was drawn. For a census, "
            "leave it out."
        )
    if (lonely := (sampled == 1) & (fractions < 1)).any():
        raise ValueError(
            f"There is only one cluster in {place(lonely)}, so its variance cannot be estimated. "
            "Merge such a stratum with a similar one, or give it fpc 1 if the cluster was certain "
            "to be drawn. To study part of a sample, keep all the rows and use subset=."
        )
    return Dependence(clusters, strata=strata_of_clusters, sampled=sampled, fractions=fractions)


def _read_fpc(fpc: Any, rows: Rows) -> Array:
    if np.ndim(fpc) == 0 and not isinstance(fpc, str):
        fpc = np.full(len(rows.index), fpc)
    values = np.asarray(numbers(rows.align(fpc, "fpc"), "fpc"))
    if (bad := ~(values >= 0)).any():
        row = int(np.argmax(bad))
        raise ValueError(
            f"fpc must be a population size or a sampling fraction; row {rows.label(row)} has "
            f"{values[row]:g}."
        )
    return values
