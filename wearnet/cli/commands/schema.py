"""`wearnet schema`."""

import json
from pathlib import Path
from typing import Annotated, Literal

import typer

from wearnet.cli.app import app


@app.command()
def schema(
    kind: Annotated[
        Literal["model", "study"], typer.Argument(metavar="model|study", help="The kind of file.")
    ] = "model",
    save: Annotated[Path | None, typer.Option("--save", metavar="FILE", help="Write it to this file.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print it, even with --save.")] = False,
) -> None:
    """Print the JSON Schema with which an editor completes and checks your files."""
    import wearnet
    from wearnet.formats.files import write_whole

    text = json.dumps(wearnet.schema(kind), indent=2)
    if save is not None:
        write_whole(save, text + "\n")
    if save is None or as_json:
        print(text)
    else:
        print(
            f"Wrote {save}. Begin each {kind} file with this line:\n# yaml-language-server: $schema={save.as_posix()}"
        )
