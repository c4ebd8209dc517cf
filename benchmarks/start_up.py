"""A whole `wearnet analyze` process, beside the mere import of pgmpy."""

import subprocess
import sys
import tempfile
from functools import partial

import wearnet
from benchmarks.timing import print_table, seconds, timed


def main(arguments: list[str]) -> None:
    """Print the table."""
    with tempfile.TemporaryDirectory() as folder:
        model = wearnet.example("blow-moulder", folder).files[0]
        ours, theirs = (
            timed(partial(subprocess.run, [sys.executable, *command], check=True, capture_output=True), 8)[0]
            for command in (["-m", "wearnet", "analyze", model, "--horizon", "1000"], ["-c", "import pgmpy.inference"])
        )
    columns = ["`wearnet analyze`, blow-moulder, 1,000 h", "`import pgmpy.inference`", "Ratio"]
    print_table(columns, [[seconds(ours), seconds(theirs), f"{ours / theirs:.2f}"]])
