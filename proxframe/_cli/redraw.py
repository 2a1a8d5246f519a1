"""`proxframe plot`: the figures and the report of a saved result."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path

import numpy as np

from proxframe import plot
from proxframe._cli.figures import Excerpt
from proxframe._cli.memberships import communities_in
from proxframe._cli.record import holds_tables, saved_in
from proxframe._cli.roles import listed
from proxframe._cli.run import Run
from proxframe._cli.stages import WRITING
from proxframe._comparison.comparison import Comparison, best_regularizer
from proxframe._comparison.interpreted import as_networks
from proxframe._io.files import load
from proxframe._networks import Networks, partials_of
from proxframe._networks.centrality import Communities
from proxframe._report.findings import Findings
from proxframe._runtime.errors import InputError, first_few
from proxframe._selection.selection import Selection
from proxframe._solve.result import Result
from proxframe.plot._excerpt import chosen_variables
from proxframe.plot._style import as_text

# The first of these that a folder has is what its figures show.
_ESTIMATES = ("comparison.proxframe", "selection.proxframe", "result.proxframe")


def redraw(run: Run) -> None:
    """Draw what the flags ask for."""
    saved, name = run.flags["saved"], run.flags["regularizer"]
    item = _loaded(saved, run)
    estimate = item.selections[best_regularizer(item)] if isinstance(item, Comparison) else item
    if name is not None:
        known = list(item.selections) if isinstance(item, Comparison) else []
        if not (isinstance(item, Comparison) and name in known):
            remedy = f"Choose from {', '.join(known)}" if known else "Leave --regularizer out"
            raise InputError(f"{saved} does not compare a regularizer {name!r}. {remedy}.")
        estimate = item.selections[name]
    found = as_networks(estimate)
    communities: Communities = communities_in(run.flags["community"], found.variable_names) or None
    frequencies, is_ordered = None, False
    if not isinstance(item, Networks):
        companions = {
            path.stem: load(path)
            for path in saved_in(saved, ["frequencies.proxframe", "test.proxframe"])
        }
        run.findings = about = Findings(item, **companions, given_communities=communities)
        frequencies, is_ordered = about.frequencies, about.provenance.is_ordered
        communities = about.communities
    run.stages.begin(WRITING)
    excerpt = _excerpt(run, found, as_networks(item))
    figures = replace(run.figures, excerpt=excerpt, communities=communities)
    figures.of_networks(run.folder, found, is_ordered=is_ordered, frequencies=frequencies)
    if (test := run.findings and run.findings.test) and test.groups:
        (run.folder / "groups").mkdir()
        own = replace(figures.excerpt, classes=None, layout=None)
        replace(figures, excerpt=own).of_networks(
            run.folder / "groups", test.networks, is_ordered=False
        )
    if isinstance(estimate, Selection):
        figures.of_selection(run.folder, estimate)
    if isinstance(item, Comparison):
        figures.of_comparison(run.folder, item)
    if not isinstance(estimate, Networks):
        result = estimate.result if isinstance(estimate, Selection) else estimate
        if not result.converged:
            run.converged = False
            run.warn(f"The saved result is not certified: its status is {result.status.value!r}.")


def _loaded(saved: Path, run: Run) -> Networks | Result | Selection | Comparison:
    home = saved if saved.is_dir() else saved.parent
    present = saved_in(home, _ESTIMATES)
    if saved.is_dir() and not present:
        raise InputError(f"{saved} holds no saved result. Give the --out of fit, compare or test.")
    if holds_tables(out := run.flags["out"]) or (present and out.samefile(home)):
        raise InputError(f"{out} holds results, with figures of their own. Choose another --out.")
    if saved.name == _ESTIMATES[-1] and present and present[0].name != saved.name:
        run.note(f"{saved} is the penalised solve. For the networks to interpret, give {home}.")
    item = load(present[0] if saved.is_dir() else saved)
    if not isinstance(item, Networks | Result | Selection | Comparison):
        raise InputError(
            f"{saved} holds a {type(item).__name__}. Give a results folder, or the file of a "
            "result, a selection or a comparison."
        )
    return item


def _excerpt(run: Run, found: Networks, leading: Networks) -> Excerpt:
    """`leading` gives the layout: in a comparison, all are drawn on that of the best."""
    flags = run.flags
    variables = _named(flags["variables"], found.variable_names, "variable")
    if (flags["neighbours"] or flags["new_layout"]) and variables is None:
        raise InputError("--neighbours and --new-layout concern some --variables. Name them.")
    classes = _named(flags["classes"], found.class_labels, "class")
    if flags["neighbours"]:
        chosen, sizes = chosen_variables(found, variables), np.abs(partials_of(found))
        sizes = sizes[[label in (classes or [label]) for label in found.class_labels]].max(0)
        touching = chosen[found.rows] | chosen[found.columns]
        touching &= (sizes > 0) & (sizes >= flags["threshold"])
        chosen[found.rows[touching]] = chosen[found.columns[touching]] = True
        variables = [found.variable_names[j] for j in np.flatnonzero(chosen)]
    layout = (
        plot.layout(found, variables=variables) if flags["new_layout"] else plot.layout(leading)
    )
    return Excerpt(
        flags["threshold"], flags["max_edges"], variables, classes, layout, flags["width"]
    )


def _named(flags: Sequence[str], names: Sequence[Hashable], kind: str) -> list[Hashable] | None:
    """Return what repeated flags name, as the figures spell it; None if they name nothing."""
    known = {as_text(name): name for name in names}
    texts = [as_text(each) for each in listed([as_text(flag) for flag in flags], known)]
    for text in texts:
        if text not in known:
            close = first_few(list(map(repr, get_close_matches(text, known) or known)))
            raise InputError(f"There is no {kind} {text!r}. There is {close}.")
    return [known[text] for text in dict.fromkeys(texts)] or None
