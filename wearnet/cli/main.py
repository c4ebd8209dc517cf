"""The `wearnet` command."""

import importlib
import io
import pkgutil
import sys

from wearnet.base.errors import InputError
from wearnet.cli import commands
from wearnet.cli.app import app
from wearnet.cli.output import printable
from wearnet.cli.progress import showing_progress
from wearnet.formats.files import sparing_inputs


def main(arguments: list[str] | None = None) -> None:
    """Run one command, and exit with status 2 and a message if the input is bad."""
    for module in pkgutil.iter_modules(commands.__path__):
        importlib.import_module(f"{commands.__name__}.{module.name}")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name may not fit the console's code page
    try:
        with showing_progress(), sparing_inputs():
            app(arguments, prog_name="wearnet")
    except InputError as error:
        print(f"Error: {printable(str(error))}", file=sys.stderr)
        sys.exit(2)
    except MemoryError:
        print("Error: out of memory. Try a shorter horizon, a longer --step or a smaller model.", file=sys.stderr)
        sys.exit(2)
