"""Files that robinfer writes: saved fits and tables."""

import csv
import errno
import io
import os
import pickle

import pytest
from numpy.testing import assert_allclose

import robinfer
from robinfer import RobustResults
from tests.input.frames import fit


@pytest.mark.parametrize("failure", [OSError(errno.ENOSPC, "No space left"), KeyboardInterrupt()])
def test_a_failed_save_leaves_the_earlier_file(frame, tmp_path, monkeypatch, failure):
    def fail(results, file, **options):
        file.write(b"half")
        raise failure

    first, path = fit("y ~ x", frame), tmp_path / "fit.pickle"
    first.save(path)
    monkeypatch.setattr(pickle, "dump", fail)
    with pytest.raises(type(failure)):
        fit("y ~ z", frame).save(path)
    assert_allclose(RobustResults.load(path).params, first.params)
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.skipif(os.name != "posix", reason="links and permissions")
def test_saving_keeps_a_link_and_the_permissions(frame, tmp_path):
    path, link, result = tmp_path / "fit", tmp_path / "link", fit("y ~ x", frame)
    path.touch(0o600)
    link.symlink_to(path)
    result.save(link)
    assert link.is_symlink() and path.stat().st_mode & 0o777 == 0o600
    assert_allclose(RobustResults.load(path).params, result.params)
    with pytest.raises(FileNotFoundError, match=r"nowhere.fit"):
        result.save(tmp_path / "nowhere" / "fit")


@pytest.mark.parametrize("name", ["fit.pickle", "fit.pickle.gz"])
def test_a_truncated_file_is_called_so(frame, tmp_path, name):
    fit("y ~ x", frame).save(path := str(tmp_path / name))
    whole = (tmp_path / name).read_bytes()
    for size in (0, 1, 40, len(whole) // 2, len(whole) - 30):
        (tmp_path / name).write_bytes(whole[:size])
        with pytest.raises(ValueError, match=r"fit\.pickle.* is truncated"):
            RobustResults.load(path)


def test_text_stays_in_its_cell_of_a_csv_table(frame):
    names = ["Korea, South", '5" nail', "=SUM(A1)", "@x", "-1+1"]
    exog = frame[["x", "z", "k", "d", "o"]].set_axis(names, axis=1)
    result = robinfer.BiancoYohai(frame.y.rename("+y, or not"), exog).fit()
    summary, margins = result.summary(title="=title, too"), result.get_margeff()
    for text, expected in (
        (summary.as_csv(), result.params),
        (summary.tables[1].as_csv(), result.params),
        (margins.summary().as_csv(), margins.margeff),
    ):
        rows = list(csv.reader(io.StringIO(text)))
        lines = [row for row in rows if len(row) == 7][1:]
        assert [row[0].lstrip("'") for row in lines] == names
        assert_allclose([float(row[1]) for row in lines], expected, atol=1e-4)
        cells = [cell.strip() for row in rows for cell in row]
        assert not any(cell.startswith(("=", "+", "@", "-1+")) for cell in cells)
