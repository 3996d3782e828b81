"""Running the selected suites on the cluster."""

import importlib
import subprocess
from pathlib import Path

import psycopg2

from . import BenchError, chosen_plans, environment, samples, server
from .context import Context
from .options import Options


def _run_suite(context: Context, suite: str) -> bool:
    """One failure should not cost the other suites' results."""
    context.recorder.suite = suite
    try:
        importlib.import_module(f".suites.{suite}", __package__).run(context)
    except (BenchError, psycopg2.Error,
            subprocess.CalledProcessError) as error:
        context.say(f"FAILED: {error}")
        context.recorder.discard_suite()
        server.reconnect(context.db)
        context.tables.clear()
        return False
    return True


def run(options: Options, places: Path | None) -> list[str]:
    """Leaves samples in the output directory; returns the failed suites."""
    try:
        context = Context(options, places)
        settings = server.configure(context.db, options)
        samples.write(options.output, [])
        chosen_plans.write(options.output, {})
        environment.write(options.output,
                          environment.describe(options, settings))
        failed = [suite for suite in options.suites
                  if not _run_suite(context, suite)]
        if options.only.pattern and not (failed or context.recorder.samples):
            raise BenchError("--only matched nothing")
        if options.keep:
            for table in context.tables.values():
                if not table.methods:
                    table.build("lipp", work="kept")
                    table.build("btree", work="kept")
    except (psycopg2.Error, subprocess.CalledProcessError) as error:
        raise BenchError(f"the server failed: {error}") from error
    context.say("done")
    return failed
