"""The command line: files, flags and terminal output around the library."""

import sys

from proxframe._runtime.extras import optional

_NEEDED = (
    "click",
    "charset_normalizer",
    "filelock",
    "openpyxl",
    "pandas",
    "networkx",
    "matplotlib",
)


def main() -> None:
    """Run the `proxframe` command."""
    try:
        for module in _NEEDED:
            optional(module, "cli")
    except ImportError as error:
        sys.exit(f"Error: {error}")
    from proxframe._cli.commands import Interrupted, cli

    # A name that the terminal cannot show must not end a finished run.
    for stream in (sys.stdout, sys.stderr):
        getattr(stream, "reconfigure", lambda **_: None)(errors="backslashreplace")
    try:
        cli(prog_name="proxframe")
    except Interrupted:
        print("\nAborted!", file=sys.stderr)
        # Dying by the signal ends a shell's loop too.
        sys.excepthook = lambda *_: None
        raise KeyboardInterrupt from None
