"""Calibrate every family and weight prior, or those named, and print a table in Markdown.

    python -m validation [CASE ...] [--jobs N]

Finished batches are kept, so that a run resumes where it stopped. A change to the source starts afresh.
"""

import argparse
import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor, as_completed
from pathlib import Path

import pandas as pd

from bayesmtd.results.calibration import LEVEL, gathered
from validation.batches import batches, run_batch, source_digest, study_of
from validation.cases import STUDIES


def run(names: list[str], folder: Path, replicates: int | None, jobs: int | None) -> None:
    due = [(name, part, path) for name in names for path, part in batches(name, folder, replicates).items()]
    # The first batch of every case comes first, so that a fault shows early.
    due = sorted((task for task in due if not task[2].exists()), key=lambda task: task[1].start)
    pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"))
    try:
        futures = {pool.submit(run_batch, *task): task[2].stem for task in due}
        for done, future in enumerate(as_completed(futures), 1):
            print(f"{done}/{len(due)} {futures[future]} {future.exception() or ''}", file=sys.stderr, flush=True)
    finally:
        pool.shutdown(cancel_futures=True)


def row(name: str, folder: Path, replicates: int | None) -> tuple[str, bool]:
    """The case's line of the table, and whether it came out as it should."""
    paths = batches(name, folder, replicates)
    if not all(path.exists() for path in paths):
        return f"| `{name}` | `{STUDIES[name].model.label}` | | | | | | Did not finish |", False
    result = gathered(study_of(name), map(pd.read_parquet, paths))
    # The level is shared among all cases, so that right code fails a whole run one time in a hundred.
    passes, summary = result.p_value >= LEVEL / len(STUDIES), result.summary()
    verdict = "Passes" if passes else f"Fails on `{summary['p_value'].idxmin()}`"
    figures = [result.replicates["replicate"].nunique(), len(summary), f"{summary['coverage'].mean():.3f}"]
    cells = [f"`{name}`", f"`{result.label}`", *figures, result.troubled, f"{result.p_value:.2g}", verdict]
    return f"| {' | '.join(map(str, cells))} |", passes != STUDIES[name].is_wrong


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"among {', '.join(STUDIES)} (default: all)")
    parser.add_argument("--jobs", type=int, help="processes (default: one for each core)")
    parser.add_argument("--replicates", type=int, help="for each case (default: 100 or 200)")
    parser.add_argument("--folder", type=Path, default=Path("build/validation"), help="where batches are kept")
    arguments = parser.parse_args(argv)
    if unknown := set(arguments.cases) - set(STUDIES):
        parser.error(f"there is no case {unknown.pop()!r}; see --help")
    names, folder = arguments.cases or list(STUDIES), arguments.folder / source_digest()
    folder.mkdir(parents=True, exist_ok=True)
    run(names, folder, arguments.replicates, arguments.jobs)
    lines, as_due = zip(*(row(name, folder, arguments.replicates) for name in names), strict=True)
    print("| Case | Model | Replicates | Quantities | 95% coverage | R-hat above 1.05 | p | Result |")
    print("|---" * 8 + "|", *lines, sep="\n")
    return int(not all(as_due))


if __name__ == "__main__":
    sys.exit(main())
