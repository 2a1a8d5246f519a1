"""Errors and warnings. Bad input is an error; a numerical outcome is a status and a warning."""


class InputError(ValueError):
    """An argument has a value that cannot be used. The message names the cause and the remedy."""


class InputTypeError(InputError, TypeError):
    """An argument has a type that cannot be used."""


class RegularizerError(InputTypeError):
    """A regularizer lacks a method, or breaks the contract of one."""


class ProblemTooLargeError(InputError, MemoryError):
    """The problem needs more memory than is available."""


class PlatformError(RuntimeError):
    """The compiler, LAPACK or the workers do not work as they should."""


class ConvergenceWarning(UserWarning):
    """A solve ended without reaching its tolerance."""


class DataWarning(UserWarning):
    """The data do not look like what they are taken for."""


class SelectionWarning(UserWarning):
    """A search has failed points, or a winner that should not be taken at face value."""


class FontWarning(UserWarning):
    """No installed font has the characters of a name in a figure."""


def first_few(items: list[str], separator: str = ", ", most: int = 8) -> str:
    """Join the first items for a message, and count the rest."""
    rest = f" and {len(items) - most} more" if len(items) > most else ""
    return separator.join(items[:most]) + rest
