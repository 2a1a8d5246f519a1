"""`simulation_study`: methods on many simulated data sets."""

import json
import os
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from itertools import starmap
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from proxframe._comparison.along_the_path import curve_through
from proxframe._comparison.methods import Methods, Outside, named
from proxframe._comparison.summary import Outcome, Place, SimulationStudy
from proxframe._data.covariances import Covariances
from proxframe._data.samples import samples_of
from proxframe._networks import Naming, Networks
from proxframe._networks.recovery import Curve, areas_under
from proxframe._networks.truth import TruthArgument, as_truth
from proxframe._penalty.protocol import RegularizerOrClass
from proxframe._runtime.arrays import whole_number
from proxframe._runtime.errors import InputError, InputTypeError, PlatformError, SelectionWarning
from proxframe._runtime.fingerprint import OpaqueError
from proxframe._runtime.pool import Pool
from proxframe._runtime.progress import Progress
from proxframe._runtime.replacing import atomically
from proxframe._runtime.threads import blas_limit
from proxframe._runtime.warning import keeps_warnings, warn_the_user, without_guesses
from proxframe._selection.search.checkpoint import key_of
from proxframe._selection.search.family import family_for
from proxframe._selection.search.progress import job_bar
from proxframe._selection.select import select

Simulator: TypeAlias = Callable[[int], tuple[Covariances, TruthArgument]]
Scores: TypeAlias = Callable[[Networks, Any], Mapping[str, float]]


@keeps_warnings
def simulation_study(
    simulator: Simulator | Mapping[str, Simulator],
    methods: Methods,
    replicates: int = 20,
    *,
    seed: int = 0,
    scores: Scores | None = None,
    n_jobs: int | None = None,
    progress: Progress = False,
    checkpoint: str | os.PathLike[str] | None = None,
    **options: Any,
) -> SimulationStudy:
    """Run every method on the same simulated data sets, and score it against their truths.

    Args:
        simulator: A function of a seed that returns `Covariances` and their truth, in any form
            that `Networks.recovery` takes. A dict of such functions names several settings.
        methods: As for `compare`. A regularizer is scored by the networks that `select` gives, and
            along its path. A function gets the covariances as they were simulated, and
            their `tables` are the rows of each class.
        replicates: The number of data sets in each setting.
        seed: The seed of the first. The others count on from it.
        scores: A function of a method's `Networks` and the simulator's truth, which returns a dict
            of numbers. They take the place of the usual scores and the curves.
        n_jobs: joblib workers. None follows `joblib.parallel_config`.
        progress: Show a progress bar. A function instead gets the share done, and a few words.
        checkpoint: A folder that keeps each method's scores on each data set. A later call resumes
            from it, also with further methods or replicates.
        **options: Passed to `select`.

    Returns:
        The study. Where a method fails on some data sets, its means are those of the others, and
        a `SelectionWarning` says so. Another sums up the warnings that it gave.
    """
    settings = simulator if isinstance(simulator, Mapping) else {"": simulator}
    if not settings or not all(map(callable, settings.values())):
        raise InputTypeError("simulator must be a function of a seed, or a dict of such functions.")
    first, by_name = whole_number(seed, "seed"), named(methods)
    seeds = range(first, first + whole_number(replicates, "replicates", least=1))
    places = [Place(str(each), name, n) for each in settings for name in by_name for n in seeds]
    store, pool, outcomes = _Store(checkpoint), Pool(), dict[Place, Outcome]()
    started: list[tuple[Place, Path | None]] = []

    def tasks() -> Iterator[tuple[_Task, bool]]:
        for setting, simulate in settings.items():
            for number, data, truth in _data_sets(simulate, seeds):
                for name, method in by_name.items():
                    task = _Task(data, truth, method, scores, options)
                    place, file = Place(str(setting), name, number), store.file_of(task)
                    if stored := store.load(file):
                        outcomes[place] = stored
                        bar.advance()
                    else:
                        started.append((place, file))
                        yield task, place == places[0]._replace(method=name)

    # Tasks on threads may restore each other's filters of warnings, so the user's are kept here.
    with job_bar(progress, job="study", unit="runs") as bar, warnings.catch_warnings():
        bar.begin(len(places))
        finished: Iterator[tuple[int, Outcome]] = enumerate(starmap(_run, tasks()))
        if pool.size(n_jobs) > 1:
            finished = pool.run(_beside_others, (), tasks(), n_jobs)
        for index, outcome in finished:
            place, file = started[index]
            outcomes[place] = outcome
            store.keep(file, outcome)
            bar.advance()
    study = SimulationStudy({place: outcomes[place] for place in places})
    for message in (*store.warnings, *_troubles(study.outcomes)):
        warn_the_user(message, SelectionWarning)
    return study


class _Task(NamedTuple):
    data: Covariances
    truth: TruthArgument
    method: RegularizerOrClass | Outside
    scores: Scores | None
    options: dict[str, Any]


def _data_sets(
    simulate: Simulator, seeds: range
) -> Iterator[tuple[int, Covariances, TruthArgument]]:
    last = None
    for seed in seeds:
        found = simulate(seed)
        if not (isinstance(found, tuple) and len(found) == 2 and isinstance(found[0], Covariances)):
            raise InputTypeError(
                "The simulator must return covariances and their truth, as in "
                "(empirical_covariances(X, groups), truth)."
            )
        data, truth = found
        if last == (last := data.tile(slice(0, 1), slice(None)).tobytes()):
            raise InputError(
                f"The simulator gives the same data for the seeds {seed - 1} and {seed}. Pass its "
                "seed to all that it draws, as in simulate.sample(truth, 100, seed=seed)."
            )
        yield seed, data, truth


def _beside_others(task: _Task, is_first: bool) -> Outcome:
    """Keep to one core."""
    with blas_limit.hold():
        return _run(task._replace(options=task.options | {"n_jobs": 1}), is_first)


def _run(task: _Task, is_first: bool) -> Outcome:
    """A failure on one data set must not cost the others. Bad input shows on the first."""
    data, truth, method, scores, options = task
    with without_guesses():
        known = None if scores else as_truth(truth, Naming.of(data))
    curve: Curve = ()
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            started = time.perf_counter()
            if isinstance(method, Outside):
                networks, seconds = method.networks(data), time.perf_counter() - started
            else:
                selection = select(data, method, **options)
                networks, seconds = selection.networks, time.perf_counter() - started
                if known and samples_of(data) and selection.criterion != "cv":
                    by_folds: dict[str, Any] = options | {"criterion": "cv"}
                    selection = select(data, method, **by_folds)
                curve = curve_through(selection, known, options) if known else ()
        except Exception as error:
            if isinstance(error, (InputError if is_first else InputTypeError, PlatformError)):
                raise
            return Outcome({}, (), "", f"{type(error).__name__}: {error}")
    row = {"edges": float(networks.edge_counts.sum())}
    row |= scores(networks, truth) if scores else {}
    row |= networks.recovery(known) if known else {}
    row |= areas_under(curve, known) if known and curve else {}
    warning = str(caught[0].message) if caught else ""
    return Outcome({n: float(v) for n, v in row.items()} | {"seconds": seconds}, curve, warning, "")


def _troubles(outcomes: Mapping[Place, Outcome]) -> Iterator[str]:
    """Say once for each method that it has failed, and that it has warned."""
    for name in dict.fromkeys(place.method for place in outcomes):
        own = {place: each for place, each in outcomes.items() if place.method == name}
        for verb, messages in {
            "failed": {place: each.error for place, each in own.items() if each.error},
            "warned": {place: each.warning for place, each in own.items() if each.warning},
        }.items():
            if not messages:
                continue
            (setting, _, seed), message = next(iter(messages.items()))
            where = f"first with the seed {seed}{f' of {setting!r}' * bool(setting)}"
            told = f"{name!r} {verb} on {len(messages)} of {len(own)} data sets, {where}: {message}"
            if verb == "failed" and all(each.error for each in outcomes.values()):
                raise InputError(told)
            yield told


class _Store:
    """One file for each task that has succeeded. Its name is a hash of all that it depends on."""

    def __init__(self, folder: str | os.PathLike[str] | None) -> None:
        self.warnings: set[str] = set()
        self._folder = None if folder is None else Path(folder)
        if self._folder:
            self._folder.mkdir(parents=True, exist_ok=True)

    def file_of(self, task: _Task) -> Path | None:
        if self._folder is None:
            return None
        family = None if isinstance(task.method, Outside) else family_for(task.method, task.data)
        about = task.data.provenance, task.data.variable_names, task.data.class_labels
        try:
            return self._folder / f"{key_of(task.data, (task[1:], about), family)}.json"
        except OpaqueError as error:
            self.warnings.add(
                "The checkpoint is not used for a method, since a change to it could go unseen: "
                f"{error}. Let it hold only values that pickle."
            )
            return None

    def load(self, file: Path | None) -> Outcome | None:
        try:
            return Outcome(*json.loads(file.read_bytes())) if file else None
        except (OSError, TypeError, ValueError):  # it is missing or damaged
            return None

    def keep(self, file: Path | None, outcome: Outcome) -> None:
        if file and not outcome.error:
            with atomically(file) as temporary:
                temporary.write_text(json.dumps(outcome), "ascii")
