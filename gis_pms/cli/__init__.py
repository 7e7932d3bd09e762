"""The `gis-pms` command: options, progress and messages. The work is in `gis_pms.workflow`."""

import json
import os
import sys
from typing import Annotated, NoReturn

import typer

from gis_pms.cli.commands import PANELS
from gis_pms.cli.output import complain
from gis_pms.errors import GisPmsError, InputError
from gis_pms.parallel import ONE_THREAD, collect_garbage_seldom
from gis_pms.version import __version__

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
for _panel, _commands in PANELS.items():
    for _command in _commands:
        _command.add_to(app, _panel)


def _show_version(asked: bool) -> None:
    if asked:
        print(__version__)
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Airfield pavement management in the GIS. New here? Try `gis-pms demo`."""


def main(arguments: list[str] | None = None) -> NoReturn:
    """Run a command, and exit with 0, with 2 for bad input, or with 1 for any other failure."""
    if arguments is None:
        arguments = sys.argv[1:]
        os.environ.update({k: v for k, v in ONE_THREAD.items() if k not in os.environ})
        collect_garbage_seldom()
    # Our libraries bring their own PROJ and GDAL data, and cannot read that of another program.
    for name in ("PROJ_LIB", "PROJ_DATA", "GDAL_DATA"):
        os.environ.pop(name, None)
    try:
        code = app(arguments, prog_name="gis-pms", standalone_mode=False)
    except InputError as error:
        message, code = str(error), 2
    except GisPmsError as error:
        message, code = str(error), 1
    except OSError as error:
        message, code = f"{error.filename or 'A file'}: {error.strerror or error}.", 1
    except MemoryError:
        message, code = "Out of memory. Try a shorter horizon, or --workers 1.", 1
    except Exception as error:
        message, code = _unexpected(error)
    else:
        sys.exit(code or 0)
    if "--json" in arguments:
        print(json.dumps({"error": message}))
    if message:
        complain(message)
    sys.exit(code)


def _unexpected(error: Exception) -> tuple[str, int]:
    if hasattr(error, "format_message"):  # Typer's own complaint about the arguments
        message = error.format_message()
        return (f"{message} See --help." if message and "Usage:" not in message else message), 2
    if os.environ.get("GIS_PMS_DEBUG"):
        raise error
    return (
        f"This is a fault in gis-pms ({type(error).__name__}: {error}). Your files are unharmed. "
        "Please report it, with what it prints when GIS_PMS_DEBUG=1 is set."
    ), 1
