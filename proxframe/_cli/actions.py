"""What the commands do."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import click

from proxframe import plot
from proxframe._cli.catalogue import descriptions
from proxframe._cli.redraw import redraw
from proxframe._cli.run import OF_NETWORKS, Flags, Run, running
from proxframe._cli.stages import COMPARING, ESTIMATING, RESAMPLING, TESTING, WRITING
from proxframe._comparison.compare import compare
from proxframe._comparison.interpreted import as_networks
from proxframe._data.remedies import remedied
from proxframe._data.samples import require_samples
from proxframe._evidence.evidence import Evidence
from proxframe._inference.difference import difference_test
from proxframe._inference.resample import resample
from proxframe._networks import differences_of
from proxframe._report.differences import on_groups, on_test
from proxframe._report.findings import Findings
from proxframe._runtime.errors import InputError
from proxframe._selection.search.family import Family
from proxframe._selection.search.grid import named_values, with_values
from proxframe._selection.select import select
from proxframe._selection.selection import Selection
from proxframe._selection.study import Study, made_definite, require_class_order
from proxframe._solve.result import Result
from proxframe._solve.solve import solve


def list_regularizers() -> None:
    """Print each installed one with its description."""
    lines = descriptions()
    for name, line in lines.items():
        click.echo(f"{name.ljust(max(map(len, lines)))}  {line}")


def fit(
    regularizer: str | None, lambda1: float | None, lambda2: float | None, flags: Flags
) -> None:
    """Estimate the networks, and write them."""
    with running(flags, _stages(flags), *_of_a_fit(flags, lambda1, is_tested=False)) as run:
        _fit(run, _estimate(run, regularizer, lambda1, lambda2), None)


def test(
    regularizer: str | None,
    lambda1: float | None,
    lambda2: float | None,
    permutations: int,
    flags: Flags,
) -> None:
    """Do that with the whole test."""
    with running(flags, _stages(flags), *_of_a_fit(flags, lambda1, is_tested=True)) as run:
        _fit(run, _estimate(run, regularizer, lambda1, lambda2), permutations)


def rank(regularizers: str | None, nested: bool, flags: Flags) -> None:
    """Compare regularizers, and write the networks of each."""
    names = (regularizers or "separate,group,pairwise,sequential").replace(",", " ").split()
    tables = "comparison.csv", "selection.csv", *(f"{_folder_of(name)}/edges.csv" for name in names)
    with running(flags, [COMPARING], *tables) as run:
        families = run.families(*names)
        held = _listed(families.values())
        data = run.read(None, *(values[0] for values in held.values()))
        if regularizers is None and data.provenance.is_alphabetical:
            run.note("Sequential fusion needs the order of the classes. --class-order adds it.")
            del families["sequential"]
        members = {name: run.for_columns(f, data).at(f.own) for name, f in families.items()}
        run.stages.begin(COMPARING)
        comparison = compare(data, members, nested=nested, strengths=held, **run.searching(data))
        run.stages.begin(WRITING)
        run.describe(comparison.selections[comparison.best].result.covariances)
        run.output.write_comparison(run.folder, comparison, flags["keep_rows"])
        run.lines += ["", repr(comparison), f"Best: {comparison.best}"]
        run.figures.of_comparison(run.folder, comparison)
        run.findings, layout = Findings(comparison), None
        with run.attempt("The common layout"):
            layout = plot.layout(comparison)
        for name, selection in comparison.selections.items():
            own = run.folder if name == comparison.best else run.folder / _folder_of(name)
            run.write(selection, own, layout)


def _folder_of(regularizer: str) -> str:
    return regularizer.replace(":", "-")  # Windows has no such names


def draw(flags: Flags) -> None:
    """Draw a saved result again."""
    with running(flags, []) as run:
        redraw(run)


def _stages(flags: Mapping[str, object]) -> list[str]:
    return [ESTIMATING, TESTING] + [RESAMPLING] * bool(flags["resamples"])


def _of_a_fit(flags: Mapping[str, object], lambda1: float | None, *, is_tested: bool) -> list[str]:
    """Return the tables that these flags add to the usual ones."""
    has_groups = bool(flags["subject_groups"])
    return (
        ["selection.csv"] * (lambda1 is None)
        + ["frequencies.csv", "degree_intervals.csv", "stability.csv"] * bool(flags["resamples"])
        + ["test.csv", "test_classes.csv", "test_variables.csv"] * (is_tested or has_groups)
        + [f"groups/{name}" for name in OF_NETWORKS] * has_groups
    )


def _fit(run: Run, found: Result | Selection, permutations: int | None) -> None:
    run.describe(data := (found.result if isinstance(found, Selection) else found).covariances)
    model = found if isinstance(found, Selection) else found.regularizer
    frequencies = tested = None
    run.stages.begin(TESTING)
    if permutations or run.groups:
        options = run.repeating(data)
        options |= {"n_permutations": permutations} if permutations else {}
        tested = difference_test(data, model, groups=run.groups, **options)
        run.output.write_test(run.folder, tested)
    if tested and not tested.groups:  # so that every file shows this test, also a later plot
        networks = as_networks(found)
        networks.evidence.differences = differences_of(tested.networks)
        if isinstance(found, Selection):
            found.result.evidence.differences = networks.evidence.differences
    differences_of(as_networks(found))  # the usual test, if no other has taken its place
    if count := run.flags["resamples"]:
        run.stages.begin(RESAMPLING)
        options = run.repeating(data)
        frequencies = resample(data, model, n_resamples=count, stability=True, **options)
    run.stages.begin(WRITING)
    run.write(found, run.folder, frequencies=frequencies)
    if tested:
        run.lines += [
            *(on_groups if tested.groups else on_test)(tested),
            "All p-values are in test.csv.",
        ]
    if tested and tested.groups:
        run.output.write_networks(run.folder / "groups", tested.networks, run.communities)
        run.figures.of_networks(run.folder / "groups", tested.networks, is_ordered=False)
        run.lines.append("The groups' networks are in the folder groups.")
    if frequencies:
        run.output.write_frequencies(run.folder, frequencies, run.communities)
        run.lines.append(
            f"How often each edge is found in {count} bootstrap samples: see frequencies.csv. How "
            "sure the centralities are: degree_intervals.csv and stability.csv."
        )
    run.findings = Findings(found, frequencies, tested)


def _estimate(
    run: Run, named: str | None, lambda1: float | None, lambda2: float | None
) -> Result | Selection:
    name = named or "group"
    family = run.families(name)[name]
    if lambda2 and not family.is_coupled:
        raise InputError(f"The regularizer {name!r} has no --lambda2. Leave it out.")
    (family,), _ = with_values([family], named_values(lambda1, lambda2, None), {})
    listed = [family.strengths.get(each, (0.0,)) for each in family.names]
    held = [values[0] if values and len(values) == 1 else None for values in listed]
    data, point = run.read(*held), tuple(each for each in held if each is not None)
    run.stages.begin(ESTIMATING)
    family = run.for_columns(family, data)
    if run.flags["resamples"]:
        require_samples(data, "--resamples")
    if len(point) == len(held):
        require_class_order(family, data)
        run.note_uneven_variances(data)
        study, jobs = made_definite(Study(remedied(data, standardize=False))), run.flags["jobs"]
        result = solve(study.given, family.at(point), n_jobs=jobs, **run.solving())
        evidence = Evidence(study.searched, is_prepared=True, seed=run.flags["seed"], n_jobs=jobs)
        return replace(result, given_evidence=evidence)
    # Flags that shape the penalty are those of the group penalty.
    is_shaped = any(run.flags[flag] for flag in ("param", "penalize_diagonal", "couple_diagonal"))
    member = family.at(family.own) if named or point or is_shaped else None
    return select(data, member, strengths=_listed([family]), **run.searching(data))


def _listed(families: Iterable[Family]) -> dict[str, tuple[float, ...]]:
    """Return the strengths that flags have fixed."""
    pairs = (pair for family in families for pair in family.strengths.items())
    return {name: values for name, values in pairs if values and len(values) == 1}
