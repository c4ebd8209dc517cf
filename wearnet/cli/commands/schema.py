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
    file: Annotated[Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write it to this file.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print it, even with -o.")] = False,
) -> None:
    """Print the JSON Schema with which an editor completes and checks your files."""
    import wearnet
    from wearnet.formats.files import write_whole

    text = json.dumps(wearnet.schema(kind), indent=2)
    if file is not None:
        write_whole(file, text + "\n")
    if file is None or as_json:
        print(text)
    else:
        print(
            f"Wrote {file}. Begin each {kind} file with this line:\n# yaml-language-server: $schema={file.as_posix()}"
        )
