"""The tables and figures of the manual's page, from the studies' results."""

from pathlib import Path

import pandas as pd

LIMIT = 3.0  # the |z| beyond which a gap is marked
PANELS = [
    ("pure", "level"),
    ("contaminated", "level"),
    ("pure", "power"),
    ("contaminated", "power"),
]
STYLES = [("#000000", "o-"), ("#E69F00", "s--"), ("#0072B2", "^-."), ("#009E73", "d:")]


def write_tables(results: pd.DataFrame, name: str, folder: Path) -> None:
    """One file a table, and one that counts the marked figures."""
    results = results.assign(
        cell=_cells(results), design=results["design"].str.removesuffix(", x1 only")
    )
    for table, part in results.groupby("table"):
        wide = _wide(part, ["design", "estimator"], "measure")
        if part["measure"].nunique() == 1 or name == "hobza":
            # These tables are long, so the last part of the design's label heads the columns.
            split = part["design"].str.rpartition(", ")
            part = part.assign(design=split[0], column=split[2])
            wide = _wide(part, ["design", "measure", "estimator"], "column")
        wide.to_csv(folder / f"{name}-{table}.csv", lineterminator="\n")
    _agreement(results).to_csv(folder / f"{name}-agreement.csv", lineterminator="\n")


def write_readings(results: pd.DataFrame, folder: Path) -> None:
    """A single figure is shown, and of several the marked ones are counted."""
    rows = []
    for key, part in results.groupby(["figures", "reading"], sort=False):
        count = f"{(part['z'].abs() > LIMIT).sum()} of {len(part)} marked"
        rows.append((*key, count if len(part) > 1 else _cells(part)[0]))
    table = pd.DataFrame(rows, columns=["figures", "reading", "result"])
    table.to_csv(folder / "readings.csv", index=False, lineterminator="\n")


def write_bias(results: pd.DataFrame, folder: Path) -> None:
    cells = [
        f"{r.published:.2f} / {r.computed:.2f} / {r.supremum:.2f}" for r in results.itertuples()
    ]
    wide = _wide(results.assign(cell=cells), ["eps", "model", "alpha"], "weights")
    wide.to_csv(folder / "gervini-2.csv", lineterminator="\n")


def write_basu(results: pd.DataFrame, folder: Path) -> None:
    chosen = results["estimator"].str.startswith("pilot")
    _plot(results[~chosen], PANELS, folder / "basu-4.png")
    _plot(results[chosen], PANELS, folder / "basu-9.png")
    panels = [("pure", "chosen λ"), ("contaminated", "chosen λ")]
    _plot(results[chosen], panels, folder / "basu-10.png")
    results.round(3).to_csv(folder / "basu.csv", index=False, lineterminator="\n")


def _cells(results: pd.DataFrame) -> list[str]:
    """Each reads: published / computed (its standard error), bold if they differ."""
    cells = []
    for row in results.itertuples():
        digits = len(row.published.partition(".")[2]) or int(row.measure != "RR")
        ours = f"{row.computed:.{digits}f}"
        ours = f"**{ours}**" if abs(row.z) > LIMIT else ours
        cells.append(f"{row.published} / {ours} ({row.se:.{digits}f})")
    return cells


def _agreement(results: pd.DataFrame) -> pd.DataFrame:
    """For each table, how many figures it has, how many differ, and our replications."""
    rows = {}
    for table, part in results.groupby("table"):
        counts = dict.fromkeys([part["replications"].min(), part["replications"].max()])
        gaps = (part["z"].abs() > LIMIT).sum()
        rows[table] = (len(part), gaps, " to ".join(map(str, counts)))
    columns = ["figures", "marked", "replications"]
    return pd.DataFrame(rows.values(), pd.Index(rows, name="table"), columns)


def _wide(frame: pd.DataFrame, index: list[str], columns: str) -> pd.DataFrame:
    ordered = {key: pd.Categorical(frame[key], frame[key].unique()) for key in [*index, columns]}
    return frame.assign(**ordered).pivot(index=index, columns=columns, values="cell").sort_index()


def _plot(results: pd.DataFrame, panels: list[tuple[str, str]], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 0.4 + 1.4 * len(panels)), layout="constrained")
    axes = figure.subplots(len(panels) // 2, 2).flat
    for letter, ax, (data, measure) in zip("abcd", axes, panels, strict=False):
        rows = results[(results["data"] == data) & (results["measure"] == measure)]
        lines = rows.groupby("estimator", sort=False)
        for (label, line), (color, style) in zip(lines, STYLES, strict=False):
            ax.errorbar(
                line["nobs"], line["computed"], 2 * line["se"], fmt=style, color=color, label=label
            )
        if measure == "level":
            ax.axhline(5, color="grey", linewidth=0.8)
        unit = f"mean {measure}" if measure == "chosen λ" else f"{measure} (%)"
        ax.set(title=f"({letter}) {data} data", xlabel="sample size", ylabel=unit, ylim=(0, None))
    figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=4)
    figure.savefig(path, dpi=100)
