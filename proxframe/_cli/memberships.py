"""Flags that gather variables into wholes or communities, and classes into groups."""

from collections import Counter
from collections.abc import Hashable, Sequence
from fnmatch import fnmatchcase
from itertools import chain

from proxframe._cli import roles
from proxframe._cli.classes import labels_in
from proxframe._cli.inputs import Inputs
from proxframe._runtime.errors import InputError, first_few
from proxframe._runtime.words import shown


def matching(flag: str, names: list[str], option: str) -> list[str]:
    """Return the variables that one flag lists, by name or by a pattern with *."""
    found: dict[str, None] = {}
    for pattern in map(str.strip, roles.listed([flag], names)):
        if not (own := [n for n in names if n == pattern or fnmatchcase(n, pattern)]):
            raise InputError(f"{option} has {pattern!r}, which matches no variable. Correct it.")
        found |= dict.fromkeys(own)
    return list(found)


def communities_in(flags: Sequence[str], variables: Sequence[Hashable]) -> tuple[str, ...]:
    """Return the community of each variable, or nothing. One without a name goes by its members."""
    names, communities = list(map(str, variables)), dict[str, str]()
    for flag in flags:
        label, _, members = flag.rpartition("=") if flag not in names else ("", "", flag)
        found = matching(members, names, "--community")
        if communities.keys() & found:
            raise InputError("--community names a variable twice. Give each to one community.")
        communities |= dict.fromkeys(found, label or members)
    return tuple(communities.get(name, name) for name in names) * bool(flags)


def groups_of_subjects(given: Inputs) -> dict[Hashable, Hashable] | None:
    """Return the group of each class: from a column, or as it is listed."""
    sheets = given.sheets
    if not (words := roles.listed(given.choices.subject_groups, sheets[0].columns)):
        return None
    if len(classes := list(given.groups.unique())) < 4:
        raise InputError(
            "--subject-groups takes a class for each of at least four subjects. Name their column "
            "as --group-column, or give a file for each."
        )
    if len(words) == 1:
        found = [labels_in(sheet, sheet.find(words[0])) for sheet in sheets]
        pairs = zip(given.groups, chain(*found), strict=True)
    elif len(words) == len(classes):
        pairs = zip(classes, map(str.strip, words), strict=True)
    else:
        raise InputError(
            f"--subject-groups has {len(words)} labels for {len(classes)} classes. Give one for "
            "each, or the name of a column."
        )
    groups: dict[Hashable, Hashable] = {}
    for label, group in pairs:
        if groups.setdefault(label, group) != group:
            raise InputError(
                f"Class {shown(label)} is in the groups {shown(groups[label])} and {shown(group)}. "
                "Give each class one group."
            )
    if len(sizes := Counter(groups.values())) < 2 or min(sizes.values()) < 2:
        found_sizes = first_few([f"{count} in {shown(group)}" for group, count in sizes.items()])
        raise InputError(
            f"--subject-groups puts {found_sizes}. It takes two groups of at least two subjects."
        )
    return groups
