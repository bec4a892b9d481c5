"""The `spanwatch` command: finds the subcommand, imports only that, and turns bad input into exit code 2.

A subcommand is a module with a Typer `app`, either in `spanwatch.cli.commands` or named by a
`spanwatch.commands` entry point. An underscore or dot in its name parts words: `fit_markov` is `fit markov`.
"""

import ast
import errno
import importlib
import importlib.util
import pkgutil
import re
import sys
from importlib import metadata
from pathlib import Path

from spanwatch.cli import commands
from spanwatch.errors import InputError

Words = tuple[str, ...]
BAD_INPUT_EXIT_CODE = 2
_DISK_ERRORS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS, errno.EIO)


def main(arguments: list[str] | None = None) -> None:
    """Run one subcommand and exit."""
    words = tuple(sys.argv[1:] if arguments is None else arguments)
    if words == ("--version",):
        print(f"spanwatch {metadata.version('spanwatch')}")
        raise SystemExit(0)
    modules = _command_modules()
    name = next((words[:length] for length in (2, 1) if words[:length] in modules), None)
    if name is None:
        raise SystemExit(_list_commands(words, modules))
    try:
        app = importlib.import_module(modules[name]).app
        app(list(words[len(name) :]), prog_name=" ".join(("spanwatch", *name)))
    except InputError as error:
        _refuse(str(error))
    except (FileNotFoundError, IsADirectoryError, NotADirectoryError, PermissionError) as error:
        _refuse(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    except Exception as error:
        if (cause := _trouble_of_the_machine(error)) is None:
            raise
        _refuse(cause)


def _trouble_of_the_machine(error: Exception) -> str | None:
    """A full disk or a database that has gone is no fault of the program, and needs no traceback."""
    from spanwatch.store.database import DATABASE_TROUBLE, cause_of

    if isinstance(error, OSError) and error.errno in _DISK_ERRORS:
        return f"{error.filename or 'cannot write'}: {error.strerror}"
    return f"the database failed: {cause_of(error)}" if isinstance(error, DATABASE_TROUBLE) else None


def _refuse(message: str) -> None:
    print(f"Error: {message}", file=sys.stderr)
    raise SystemExit(BAD_INPUT_EXIT_CODE) from None


def _command_modules() -> dict[Words, str]:
    found = {m.name: f"{commands.__name__}.{m.name}" for m in pkgutil.iter_modules(commands.__path__)}
    found |= {point.name: point.module for point in metadata.entry_points(group="spanwatch.commands")}
    return {tuple(re.split(r"[._]", name)): module for name, module in found.items()}


def _list_commands(words: Words, modules: dict[Words, str]) -> int:
    """Print the commands that `words` could start, and return the exit code."""
    group = words[:1] if any(name[:1] == words[:1] for name in modules) else ()
    rest = words[len(group) :]
    asked_for_help = not rest or rest[0] in ("--help", "-h", "help")
    stream = sys.stdout if asked_for_help else sys.stderr
    if not asked_for_help:
        print(f"Error: no command {' '.join((*group, rest[0]))!r}.\n", file=stream)
    print("Usage: spanwatch COMMAND [OPTIONS]   (COMMAND --help explains one)\n", file=stream)
    for name in sorted(name for name in modules if name[: len(group)] == group):
        print(f"  {' '.join(name):<22}{_summary(modules[name])}", file=stream)
    return 0 if asked_for_help else BAD_INPUT_EXIT_CODE


def _summary(module: str) -> str:
    # Read from the source: importing every command would take seconds.
    spec = importlib.util.find_spec(module)
    if spec is None or spec.origin is None:
        return ""
    docstring = ast.get_docstring(ast.parse(Path(spec.origin).read_text(encoding="utf-8"))) or ""
    return docstring.partition("\n")[0]
