"""The `ckf-localizer` executable. `python -m ckf_localizer` is the same."""

import os
import signal
import sys


def main() -> int:
    # An interrupted import ends in a traceback, and there is nothing to tidy up yet.
    status = 0 if sys.argv[1:2] == ["play"] else 128 + signal.SIGINT
    previous = signal.signal(signal.SIGINT, lambda *_: os._exit(status))
    from .tools import cli

    if status:  # `play` takes Ctrl-C over by itself
        signal.signal(signal.SIGINT, previous)
    return cli.main()


if __name__ == "__main__":
    sys.exit(main())
