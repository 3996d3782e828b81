"""The tree alone, beside absl::btree_map and Judy: runs bench/tree."""

import csv
import subprocess
import tempfile
from collections.abc import Iterable

from .. import BENCH_DIR, BenchError, datasets
from ..context import Context

HEADER = ["study", "dataset", "variant", "metric", "value"]


def _record(context: Context, output: Iterable[str]) -> None:
    lines = csv.reader(output)
    if next(lines, HEADER) != HEADER:
        raise BenchError(f"tree_bench did not print {','.join(HEADER)}")
    last_dataset = ""
    for study, dataset, variant, metric, value in lines:
        if dataset != last_dataset:
            context.say(dataset)
            last_dataset = dataset
        context.recorder.add(f"tree_{study}", dataset, context.options.rows,
                             variant, metric, float(value))


def run(context: Context) -> None:
    options = context.options
    context.release_all()
    # The server must not be writing while the tree is timed.
    context.db.run("CHECKPOINT")
    with tempfile.TemporaryDirectory() as build:
        context.say("build")
        subprocess.run(["make", "--silent", "--jobs=2", "-C",
                        BENCH_DIR / "tree", f"BUILD={build}"], check=True)
        command = [f"{build}/tree_bench", "--keys", str(options.rows),
                   "--repeats", str(options.repeats),
                   "--datasets", ",".join(options.datasets)]
        if context.places:
            command += ["--longitudes", str(context.places)]
        if flights := datasets.flights_file():
            command += ["--flights", str(flights)]
        if options.sosd and options.among("sosd"):
            command += ["--sosd", str(options.sosd.path)]
        with subprocess.Popen(command, stdout=subprocess.PIPE,
                              text=True) as process:
            assert process.stdout is not None
            _record(context, process.stdout)
        if process.returncode != 0:
            raise BenchError(
                f"tree_bench ended with status {process.returncode}")
