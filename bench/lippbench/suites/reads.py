"""Probes on every key set; arrays, ranges and ordered scans on two."""

import dataclasses

from .. import queries
from ..context import Context

SCANNED = ("serial", "uniform")
BATCHED = ("uniform", "bursty", "uuid7")


def run(context: Context) -> None:
    # The tables that later suites reuse come last, to stay in the buffers.
    for dataset in sorted(context.options.datasets, key=SCANNED.__contains__):
        context.say(dataset)
        table = context.table(dataset)
        methods = context.options.methods(dataset)
        table.require_indexes(*methods)
        probes = queries.make_probes(context, table)
        work = list(queries.probe_queries(table, probes))
        if dataset in BATCHED:
            work.append(dataclasses.replace(work[0], work="probe_batched",
                                            batched=True))
        if dataset in SCANNED:
            work += queries.scan_queries(context, table, probes)
        for query in work:
            queries.race(context, table, query, methods)
        if dataset in SCANNED:
            queries.race_new_connections(context, table, probes)
        else:
            context.release(table)
