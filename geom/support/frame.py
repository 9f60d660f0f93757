"""Parse a command line, run its handler, and turn every expected failure into one line.

A handler is named by a string and imported only when it runs, so `--help` loads no arithmetic.
"""

import argparse
import io
import os
import re
import sys
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from importlib import import_module
from typing import Any, NoReturn, TextIO

from geom.errors import Error, InputError, InputWarning, printable
from geom.support.memory import rare_collection

CHECK_FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130


class Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        formatter = argparse.RawDescriptionHelpFormatter
        super().__init__(formatter_class=formatter, allow_abbrev=False, **settings)
        # Values such as -1/2 and -1,0,2 are numbers, not options.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        self.exit(BAD_INPUT, f"error: {printable(message)} (see '{self.prog} --help')\n")


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> NoReturn:
        from importlib.metadata import version

        print(f"{parser.prog} (exact-cascade) {version('exact-cascade')}")
        parser.exit()


def new_program(name: str, summary: str) -> tuple[Parser, Callable[[str, str, str, str], Parser]]:
    """A program's parser, and a function (name, handler, summary, example) that adds a command."""
    parser = Parser(prog=name, description=summary)
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def add_command(command: str, handler: str, about: str, example: str) -> Parser:
        added = commands.add_parser(
            command, help=about, description=about, epilog=f"Example:\n  {name} {command} {example}"
        )
        added.set_defaults(handler=handler)
        added.add_argument("--json", action="store_true", help="print one JSON document")
        return added

    return parser, add_command


def run(parser: Parser, arguments: Sequence[str] | None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        try:
            return _handle(parser, arguments)
        finally:
            _flush()
    except Error as error:
        _tell(f"error: {error}")
        return BAD_INPUT
    except KeyboardInterrupt:
        _tell("interrupted")
        return INTERRUPTED
    except MemoryError:
        _tell("error: there is not enough memory for this input")
        return BAD_INPUT
    except BrokenPipeError:  # the reader, such as `head`, has all that it wants
        _abandon(sys.stdout)
        return 0
    except OSError as error:  # a full disk, most likely
        _abandon(sys.stdout)
        _tell(f"error: {_cause(error)}")
        return BAD_INPUT


def write_each(*outputs: Callable[[], None]) -> None:
    """Try to write every output, and only then fail for those that could not be written."""
    failures: list[str] = []
    for write in outputs:
        try:
            write()
            _flush()
        except Error as error:
            failures.append(str(error))
        except OSError as error:
            if not isinstance(error, BrokenPipeError):
                failures.append(_cause(error))
            try:
                _flush()
            except OSError:
                _abandon(sys.stdout)
    for failure in failures[:-1]:
        _tell(f"error: {failure}")
    if failures:
        raise InputError(failures[-1])


def _flush() -> None:
    if sys.stdout is not None:
        sys.stdout.flush()


def _cause(error: OSError) -> str:
    place = error.filename or "the output cannot be written"
    return f"{place}: {(error.strerror or str(error)).lower()}"


def _handle(parser: Parser, arguments: Sequence[str] | None) -> int:
    try:
        options = parser.parse_args(arguments)
    except SystemExit as stop:
        return int(stop.code or 0)
    with warnings.catch_warnings(), rare_collection():
        warnings.simplefilter("always", InputWarning)
        warnings.showwarning = _show_warning
        module, function = options.handler.split(":")
        status: int | None = getattr(import_module(module), function)(options)
    return status or 0


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    _tell(f"warning: {message}")


def _tell(line: str) -> None:
    try:
        print(printable(line), file=sys.stderr)
    except OSError:
        _abandon(sys.stderr)


def _abandon(stream: TextIO) -> None:
    """Point a broken stream at the null device, or Python would fail to flush it again at exit."""
    with suppress(OSError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
