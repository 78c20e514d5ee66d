"""Rerun the papers' simulations, and write the tables of docs/reproduction.rst."""

import argparse
import tempfile
from pathlib import Path

from . import (
    basu,
    bondell,
    croux_haesbroeck,
    gervini,
    gervini_bias,
    hobza,
    readings,
    report,
)
from .study import Study

STUDIES = {
    "croux-haesbroeck": croux_haesbroeck,
    "gervini": gervini,
    "gervini-bias": gervini_bias,
    "bondell": bondell,
    "basu": basu,
    "hobza": hobza,
    "readings": readings,
}


def rerun(name: str, study: Study, folder: Path) -> None:
    results = STUDIES[name].run(study)
    if results["computed"].isna().any():
        raise SystemExit(f"{name}: no value for\n{results[results['computed'].isna()]}")
    if name == "basu":
        report.write_basu(results, folder)
    elif name == "gervini-bias":
        report.write_bias(results, folder)
    elif name == "readings":
        report.write_readings(results, folder)
    else:
        report.write_tables(results, name, folder)
    print(f"{name}: {results['computed'].count()} figures", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.papers", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=STUDIES, default=list(STUDIES))
    parser.add_argument(
        "--quick", action="store_true", help="one design a table, a few samples, and nothing kept"
    )
    parser.add_argument("--jobs", type=int, help="joblib's workers")
    parser.add_argument(
        "--cache", type=Path, help="a folder to resume from; empty it when the code changes"
    )
    parser.add_argument(
        "--output", type=Path, default=Path(__file__).parents[2] / "docs" / "reproduction"
    )
    options = parser.parse_args()
    study = Study(options.quick, options.cache, options.jobs)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch) if options.quick else options.output
        folder.mkdir(parents=True, exist_ok=True)
        for name in options.only:
            rerun(name, study, folder)


if __name__ == "__main__":
    main()
