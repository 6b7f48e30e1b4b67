"""The entry point. It imports nothing heavy, so that Ctrl+C is handled from the first moment."""

import sys

INTERRUPTED = 130


def main() -> None:
    try:
        from tnda_core.cli.commands import run_command

        run_command()
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
