"""Where covariances come from."""

from dataclasses import dataclass

# Code asks saved results for these two steps, so other words would take a migration.
SPLINES = "Covariates with a non-linear effect entered as quadratic splines."
STANDARDISED = "Each variable was standardised within its class."


@dataclass(frozen=True)
class Provenance:
    """What a report says of the data. In a file it outlasts the samples."""

    n_rows: tuple[int, ...] = ()  # of each class; nothing for given matrices
    steps: tuple[str, ...] = ()  # all that was done to them, as sentences for a paper
    grouping: tuple[str, ...] = ()  # the names of the columns that the classes come from
    is_ordered: bool = False  # the classes are windows, or their order was given
    is_alphabetical: bool = False  # the classes are words, and nothing else gave their order
    keeps_units: bool = False  # the user has chosen how to scale, so a search does not
    files: tuple[str, ...] = ()
    descriptions: tuple[str, ...] = ()  # of each variable, if its file has any
    communities: tuple[str, ...] = ()  # of each variable, if a command was given any
    reading: tuple[str, ...] = ()  # notes on how the files were understood
    warnings: tuple[str, ...] = ()
    objections: tuple[str, ...] = ()  # the warnings that stop a search
    release: str = ""  # of proxframe, if they come from a file
