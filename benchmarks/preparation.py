"""What the options for real data recover, and how the commands grow with their files."""

import contextlib
import io
import subprocess
import sys
import tempfile
from argparse import Namespace
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from benchmarks.datasets import data_file
from benchmarks.flaws import FLAWS
from benchmarks.report import main, table
from proxframe import empirical_covariances, solve
from regularizers import GroupGraphicalLasso

# Not the seeds on which the methods were developed.
_SEEDS = range(1000, 1010)

_TIMED = """
import sys, time
from benchmarks.race import peak_mib
from proxframe._cli import actions, commands
from proxframe._cli import output

before, started = peak_mib(), time.perf_counter()
commands.cli(sys.argv[1:], standalone_mode=False)
print(time.perf_counter() - started, peak_mib() - before)
"""

_PSYCH = """
paths <- commandArgs(TRUE); all <- read.csv(paths[1]); items <- all[, 2:26]; options(mc.cores = 1)
found <- psych::polychoric(items, progress = FALSE)$rho
writeBin(c(found, psych::polyserial(all["age"], items)), paths[2])
"""


def recovery(arguments: Namespace) -> str:
    """The default search with and without each option."""
    rows, parallel = [], Parallel(1 if arguments.quick else -1)
    seeds = _SEEDS[: 1 if arguments.quick else None]
    for name, given in list(FLAWS.items())[: 2 if arguments.quick else None]:
        flaw, cells = replace(given, size=6) if arguments.quick else given, []
        for naive in (False, True)[: 1 + (flaw.naive is not None)]:
            f1, false = np.mean(parallel(delayed(flaw.outcome)(s, naive=naive) for s in seeds), 0)
            cells.append(f"{f1:.2f} / {false:.1f}")
        rows.append([name, *[*cells, ""][:2]])
        print(*rows[-1], file=sys.stderr, flush=True)
    return table(("Study", "With the option", "Without"), rows)


def against_psych(arguments: Namespace) -> str:
    """The largest differences from R's psych on bfi, with each pair's own rows."""
    return table(("Polychoric", "Polyserial"), [psych_errors()])


def psych_errors() -> tuple[float, float]:
    path = data_file("bfi.csv.gz")
    with tempfile.TemporaryDirectory() as folder:
        script, numbers = Path(folder, "run.R"), Path(folder, "numbers")
        script.write_text(_PSYCH)
        subprocess.run(["Rscript", script, path, numbers], check=True, capture_output=True)
        theirs = np.fromfile(numbers).reshape(26, 25)
    frame = pd.read_csv(path).drop(columns=["rownames", "gender", "education"])
    ours = empirical_covariances(frame, ordinal=True, missing="pairwise").matrices[0, :, :25]
    errors = np.abs(ours - theirs)
    return errors[:25].max(), errors[25].max()


def against_gglasso(arguments: Namespace) -> str:
    """The largest difference from GGLasso's solver for classes with different variables."""
    from gglasso.solver.ext_admm_solver import ext_ADMM_MGL

    flaw, rows = FLAWS["Two variables absent per class"], []
    for seed in _SEEDS[:3]:
        data = flaw.data(flaw.truth(seed), seed)
        ours, classes = (
            solve(data, GroupGraphicalLasso(0.03, 0.1), tol=1e-16).precision,
            data.measured,
        )
        given = {k: data.matrices[k][np.ix_(own, own)] for k, own in enumerate(classes)}
        # For each pair, its row and column in each class, or −1.
        pairs, places = np.array(np.triu_indices(flaw.size, 1)), classes.cumsum(1) - 1
        both = classes.T[pairs].all(0)
        groups = np.where(both, places.T[pairs], -1)[:, both.any(1)]
        start = {k: np.eye(len(matrix)) for k, matrix in given.items()}
        with contextlib.redirect_stdout(io.StringIO()):
            model = 0.03, 0.1 / len(classes) ** 0.5, "GGL"
            theirs = ext_ADMM_MGL(given, *model, start, groups, tol=1e-12, rtol=1e-12)[0]["Theta"]
        errors = (ours[k][np.ix_(own, own)] - theirs[k] for k, own in enumerate(classes))
        rows.append([seed, max(np.abs(each).max() for each in errors)])
    return table(("Seed", "Largest difference"), rows)


def growth(arguments: Namespace) -> str:
    """Seconds and MiB of a whole command beyond its imports: on a file, and on ten times it."""
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for name, frames, flags in _jobs():
            measured = []
            for frame in [frames[0], *frames][: 2 if arguments.quick else None]:  # one to compile
                frame.to_csv(path := Path(folder, "table.csv"), index=False)
                command = ["fit", path, *flags.split(), "--out", Path(folder, "out"), "--overwrite"]
                run = [sys.executable, "-c", _TIMED, *command, "--jobs", "1"]
                output = subprocess.run(run, check=True, capture_output=True, text=True).stdout
                measured.append([float(each) for each in output.splitlines()[-1].split()])
            (seconds, memory), (later, more) = measured[1], measured[-1]
            rows.append([name, f"{seconds:.1f} → {later:.1f}", f"{memory:.0f} → {more:.0f}"])
            print(*rows[-1], file=sys.stderr, flush=True)
            if arguments.quick:
                break
    return table(("Job, and what grows tenfold", "Seconds", "MiB"), rows)


def _jobs() -> Iterator[tuple[str, list[pd.DataFrame], str]]:
    rng = np.random.default_rng(0)
    bfi = pd.read_csv(data_file("bfi.csv.gz")).drop(columns=["rownames", "education"])
    longer, items = bfi.sample(frac=10, replace=True, random_state=0), list(bfi.columns[:25])
    # Other people of the same gender answer each further set of items.
    ordered = bfi.sort_values("gender", ignore_index=True)
    sets = (ordered.groupby("gender").sample(frac=1, random_state=i)[items] for i in range(9))
    wider = pd.concat(
        [ordered, *(s.reset_index(drop=True).add_suffix(f"_{i}") for i, s in enumerate(sets))],
        axis=1,
    )
    for name, flags in (("EM", ""), ("ordinal", "--ordinal")):
        flags = f"--group-column gender --covariates age {flags}"
        yield f"bfi, {name}: rows", [bfi, longer], f"{flags} --insist duplicates"
        yield f"bfi, {name}: items", [bfi, wider], flags

    soil = pd.read_csv(data_file("soil-counts.csv.gz"), index_col=0).add_prefix("otu")
    ph = pd.read_csv(data_file("soil-ph.csv"), index_col=0)
    shuffled = [soil.set_axis(rng.permutation(soil.index)).add_suffix(f"_{i}") for i in range(9)]
    again = soil.sample(frac=10, replace=True, random_state=0)
    again += rng.poisson(1, again.shape)
    flags = "--compositional --covariates ph"
    yield "Soil: samples", [soil.join(ph), again.join(ph).sample(frac=1, random_state=0)], flags
    yield "Soil: taxa", [soil.join(ph), soil.join([*shuffled, ph])], flags

    genes = pd.read_csv(data_file("leukaemia.csv.gz")).drop(columns=["stage", "subtype"])
    values = genes.drop(columns="lineage")
    weaker = [(values / 4).round(3).add_suffix(f"_{i}") for i in range(9)]
    flags = "--group-column lineage --most-variable 1000"
    yield "1,000 genes: probes in the file", [genes, genes.join(weaker)], flags
    gappy = values.mask(rng.random(values.shape) < 0.02)
    most = values.var().nlargest(10_000).index
    frames = [genes[["lineage"]].join(gappy[most[:count]]) for count in (1000, 10_000)]
    flags = "--group-column lineage --standardize --lambda1 0.6 --lambda2 0.1"
    yield "1,000 genes, 2% missing, fixed strengths: genes", frames, flags


if __name__ == "__main__":
    parts = (recovery, against_psych, against_gglasso, growth)
    main(__doc__, {part.__name__: part for part in parts}, time_cap=np.inf)
