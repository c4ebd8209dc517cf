"""The application that each command module adds itself to."""

from typing import Annotated

import typer

app = typer.Typer(
    name="wearnet",
    help="Plant reliability and maintenance with exact dynamic Bayesian networks. Start with `wearnet example`.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        typer.echo(f"wearnet {version('wearnet')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Options that come before any command."""
