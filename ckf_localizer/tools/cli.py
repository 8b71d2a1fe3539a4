"""The command line. A command is a module with `add_arguments(parser)` and `run(args) -> int`."""

from __future__ import annotations

import argparse
import importlib
import os
import signal
import sys
from collections.abc import Sequence
from typing import NoReturn

from ..navigation.settings.declaration import SettingsError
from ..recordings import RecordingError

PROGRAM = "ckf-localizer"
COMMANDS = {
    "replay": "run a recording through the localizer and write the track",
    "check": "name what is wrong with the set-up, and the parameters that mend it",
    "tune": "fit the noise settings to recordings, without truth",
    "evaluate": "score both models against a truth, or in outages cut into a recording",
    "play": "publish a recording on the node's topics",
    "migrate": "turn robot_localization's parameter files into one for this localizer",
}
INPUT_ERRORS = (RecordingError, SettingsError, OSError)  # the user's to mend: no traceback
BAD_INPUT = 2


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(BAD_INPUT, f"{self.prog}: {message} (see --help)\n")


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    parser = _Parser(prog=PROGRAM, description="Localization from recordings.")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    parsers = {name: commands.add_parser(name, help=text) for name, text in COMMANDS.items()}
    if not words or words[0] not in COMMANDS:
        parser.parse_args(words)
    previous = signal.signal(signal.SIGTERM, unwind)
    try:
        # Only the chosen command is imported: the others bring SciPy, plotly or rclpy.
        command = importlib.import_module(f"{__package__}.{words[0]}")
        parsers[words[0]].description = command.__doc__
        command.add_arguments(parsers[words[0]])
        return command.run(parsers[words[0]].parse_intermixed_args(words[1:]))
    except BrokenPipeError:  # as after `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 128 + 13
    except INPUT_ERRORS as error:
        print(f"{PROGRAM}: {one_line(error)}", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        return 128 + signal.SIGINT
    finally:
        signal.signal(signal.SIGTERM, previous)


def one_line(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename:
        return printable(f"{error.filename}: {error.strerror}")
    return printable(" ".join(str(error).split()))


def printable(text: str) -> str:
    """Names come from recordings, and a terminal would obey control characters in them."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    text = "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)
    return text.encode(encoding, "backslashreplace").decode(encoding)


def unwind(number: int, frame: object) -> NoReturn:
    """Unwinds, so that no half-written output stays behind."""
    sys.exit(128 + number)
