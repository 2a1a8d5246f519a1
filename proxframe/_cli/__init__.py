"""The command line: files, flags and terminal output around the library."""

import sys
from importlib.util import find_spec

from proxframe._runtime.extras import how_to_install

_NEEDED = ("click", "chardet", "filelock", "python_calamine", "pandas", "networkx", "matplotlib")


def main() -> None:
    """Run the `proxframe` command."""
    for module in _NEEDED:
        if not find_spec(module):
            sys.exit(f"Error: {how_to_install(module, 'cli')}")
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
