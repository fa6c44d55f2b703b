"""Replicates in batches, each kept in a file of its own."""

import hashlib
from dataclasses import replace
from pathlib import Path

import bayesmtd as bm
from bayesmtd.results.calibration import DEFAULTS, plan
from bayesmtd.results.replicates import Study
from validation.cases import STUDIES

BATCH = 10


def study_of(name: str) -> Study:
    case = STUDIES[name]
    seed = int.from_bytes(hashlib.sha256(name.encode()).digest()[:4])
    settings = replace(DEFAULTS, cores=1, sampler=case.sampler)
    return plan(case.model, case.design, case.states, settings=settings, random_seed=seed)


def source_digest() -> str:
    files = [*sorted(Path(bm.__file__).parent.rglob("*.py")), Path(__file__).with_name("cases.py")]
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:12]


def batches(name: str, folder: Path, replicates: int | None) -> dict[Path, range]:
    total = replicates or STUDIES[name].replicates
    parts = [range(start, min(start + BATCH, total)) for start in range(0, total, BATCH)]
    return {folder / f"{name}-{part.start}-{part.stop}.parquet": part for part in parts}


def run_batch(name: str, numbers: range, target: Path) -> None:
    scratch = target.with_suffix(".part")
    study_of(name).run(numbers).to_parquet(scratch)
    scratch.replace(target)
