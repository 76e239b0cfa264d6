"""Run a subcommand, and turn a user's error into one message."""

import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module

from obsproj.cli.parser import build_parser


def main(argv: Sequence[str] | None = None) -> int:
    """Returns the exit status. Nothing goes to standard output unless the command succeeds."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # a console may lack × or a file's name
    arguments = build_parser().parse_args(argv)
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            # Imported late, so that --help does not wait for NumPy and SciPy.
            output = import_module(f"obsproj.cli.{arguments.command}").run(arguments)
    except ValueError as error:
        return _fail(str(error))
    except OSError as error:
        return _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    except MemoryError:
        return _fail("out of memory; use fewer samples, or a structured noise covariance")
    except KeyboardInterrupt:
        return 130
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        print(f"obsproj: warning: {message}", file=sys.stderr)
    return _print(output)


def _print(output: str) -> int:
    try:
        print(output, flush=True)
    except OSError as error:
        # Or Python would fail again when it flushes on exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if not isinstance(error, BrokenPipeError):
            return _fail(f"standard output: {error.strerror}")
    return 0


def _fail(message: str) -> int:
    print(f"obsproj: error: {message}", file=sys.stderr)
    return 1
