"""The `coadd` command."""

import signal
import sys

from . import _engine


def main() -> int:
    """Runs the command line of this process, and gives its exit code."""
    # Python's handler would only note a Ctrl-C, until the command had ended.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    return _engine.command(["coadd", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
