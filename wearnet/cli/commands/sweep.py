"""`wearnet sweep`."""

import math
import re
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from wearnet.base.errors import InputError, quoted
from wearnet.cli import executors, models, output
from wearnet.cli.app import app
from wearnet.cli.progress import clear_progress

_MOST_IN_RANGE = 100_000


@app.command()
def sweep(
    model: models.ModelFile,
    horizon: models.Horizon,
    values: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="NAME.PARAMETER=A,B,...", help="Values to try, or FROM:TO:COUNT. Repeatable."),
    ] = None,
    factors: Annotated[
        list[str] | None,
        typer.Option("--scale", metavar="NAME.PARAMETER=A,B,...", help="Factors to try, or FROM:TO:COUNT. Repeatable."),
    ] = None,
    scenarios: Annotated[
        Path | None,
        typer.Option(
            "--scenarios", metavar="FILE", help="A table: a row for each scenario, and NAME.PARAMETER columns."
        ),
    ] = None,
    journal: Annotated[
        Path | None,
        typer.Option(
            "--journal",
            metavar="FILE",
            help="Keep finished rows here, and resume from them.  [default: beside --csv, until the sweep ends]",
        ),
    ] = None,
    measure: models.Measures = None,
    observe: models.Observe = None,
    evidence: models.EvidenceFile = None,
    node: models.Node = None,
    repair: models.Repair = None,
    scheme: models.Scheme = None,
    step: models.Step = None,
    method: models.Method = "exact",
    runs: executors.Runs = None,
    seed: executors.Seed = 0,
    jobs: executors.Jobs = None,
    scheduler: executors.Scheduler = None,
    as_json: output.Json = False,
    csv: output.Csv = None,
    plot: output.Plot = None,
) -> None:
    """Analyse a grid of what-if values, or a table of scenarios."""
    import wearnet

    if journal and journal.absolute() in [path.absolute() for path in (csv, plot) if path]:
        raise InputError("--journal names a file that is also an output. Give it a name of its own.")
    plant = models.open_model(model, repair, node=node)
    options: dict[str, Any] = {
        "set": _axes("--set", values),
        "scale": _axes("--scale", factors),
        "scenarios": scenarios,
    }
    options |= {"measures": measure, "node": node, "step": step, "scheme": scheme, "method": method, "runs": runs}
    options |= {"seed": seed, "evidence": models.open_evidence(observe, evidence)}
    kept = journal or (Path(f"{csv}.journal") if csv and (csv.is_file() or not csv.exists()) else None)
    try:
        with executors.open_executor(jobs, scheduler) as executor, models.about(model):
            result = wearnet.sweep(plant, horizon, **options, journal=kept, executor=executor)
    except KeyboardInterrupt:
        clear_progress()
        if kept and kept.exists():
            print(f"Stopped. The finished rows are in {kept}. Run the same command to go on.", file=sys.stderr)
        raise
    output.show(result, as_json, csv, plot)
    if kept and not journal:
        kept.unlink(missing_ok=True)


def _axes(option: str, texts: list[str] | None) -> dict[str, list[Any]]:
    """Each `KEY=A,B,...` as a list. A value may be any YAML, and `FROM:TO:COUNT` stands for evenly spaced numbers."""
    from wearnet.formats.documents import parse_value

    axes = {}
    for key, text in models.assignments(option, texts).items():
        try:
            is_range = re.fullmatch(r"[-+\d.eE ]+(:[-+\d.eE ]*)+", text)
            axes[key] = _spaced(*text.split(":")) if is_range else parse_value(f"[{text}]", None)
        except (ValueError, TypeError):
            raise InputError(
                f"{option} {key}: {quoted(text)} is neither a list, as in 1,2,4, nor FROM:TO:COUNT with a whole "
                f"COUNT from 2 to {_MOST_IN_RANGE:,}, as in 0.5:2:7."
            ) from None
    return axes


def _spaced(first: str, last: str, count: str) -> list[float]:
    low, high, gaps = float(first), float(last), int(count) - 1
    if not 0 < gaps < _MOST_IN_RANGE or not math.isfinite(high - low):
        raise ValueError
    return [float(f"{low + (high - low) * index / gaps:.12g}") for index in range(gaps + 1)]
