"""The table of a paper, and its exports."""

import csv
import io

import numpy as np
import pytest

import robinfer
from robinfer._predict.publication import effect_text, pvalue_text
from tests.predict.reporting import HOMES

LABELS = {"east": "=SUM(A1)", "north": "<b>x</b>", "south": "a_b & c%", "west": "Korea, South"}


@pytest.fixture(scope="module")
def table():
    rows = HOMES.assign(region=HOMES.region.replace(LABELS))
    return robinfer.firth("y ~ region + x", rows).fit().publication_table(labels={"x": "$x$ [cm]"})


def test_each_level_has_its_unweighted_counts_and_its_effect():
    fit = robinfer.dpd("y ~ region + gappy", HOMES, sampling_weights="w").fit()
    table, used = fit.publication_table(alpha=0.1), HOMES.dropna()
    counts = used.groupby("region").y.agg(["size", "sum"])
    assert table.Level[:5].tolist() == list(counts.index)
    assert table[["N", "Events"]].to_numpy().tolist() == [
        *counts.to_numpy().tolist(),
        [len(used), used.y.sum()],
    ]
    cells, last = table["Odds ratio (90% CI)"], fit.effects(alpha=0.1).iloc[-1]
    assert (cells[0], table.p[0]) == ("1 (reference)", "")
    assert cells[5] == f"{last.estimate:.2f} ({last.ci_lower:.2f} to {last.ci_upper:.2f})"
    assert fit.publication_table(measure="risk_difference").iloc[0, 4] == "0 (reference)"
    with pytest.raises(ValueError, match="'region', 'gappy'"):
        fit.publication_table(labels={"age": "Age"})


@pytest.mark.parametrize(
    ("figures", "text"),
    [
        ((1.234, 0.981, 1.552), "1.23 (0.98 to 1.55)"),
        ((0.0205, 0.0078, 0.0539), "0.021 (0.0078 to 0.054)"),
        ((1.00031, 1.00012, 1.0005), "1.0003 (1.0001 to 1.0005)"),
        ((0.5, 0.0004, 625.3), "0.50 (0.00040 to 625)"),
        ((1e-5, -0.041, 0.042), "0.000 (-0.041 to 0.042)"),
        ((18.7, 1e-9, np.inf), "18.70 (1.0e-09 to inf)"),
        ((0.0087, 0.002, 3.6721), "0.0087 (0.0020 to 3.67)"),
        ((np.nan,) * 3, "not estimable"),
    ],
)
def test_rounding_hides_nothing(figures, text):
    assert effect_text(*figures) == text


def test_pvalues_are_rounded_as_journals_ask():
    assert list(map(pvalue_text, [4e-4, 0.0492, 0.31, np.nan])) == ["<0.001", "0.049", "0.31", ""]


def test_labels_stay_text_in_html_and_latex(table):
    for html in (table.to_html(), table.iloc[:, :2]._repr_html_()):
        assert "&lt;b&gt;x&lt;/b&gt;" in html and "<b>" not in html and "<th>0</th>" not in html
    latex = table.to_latex()
    for text in (r"a\_b \& c\%", "$<$b$>$x", r"\$x\$ [cm]", r"(95\% CI)", "$<$0.001"):
        assert text in latex


def test_labels_stay_text_in_a_spreadsheet(table, tmp_path):
    openpyxl = pytest.importorskip("openpyxl")
    levels = [row[1] for row in csv.reader(io.StringIO(table.to_csv()))]
    assert "'=SUM(A1)" in levels and "Korea, South" in levels
    table.to_excel(tmp_path / "table.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "table.xlsx").active
    assert [(c.value, c.data_type) for c in sheet["B"][1:]] == [(x, "s") for x in table.Level]
    assert [cell.value for cell in sheet["C"][1:]] == table.N.tolist()
