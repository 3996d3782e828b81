"""A smaller index, where btree suffers fewer cache misses: 2M random keys."""

import dataclasses

from .. import queries
from ..context import Context

SHARE_OF_ROWS = 5


def run(context: Context) -> None:
    for dataset in context.options.among("uniform"):
        context.say(dataset)
        table = context.table(dataset, "keys_join",
                              context.options.rows // SHARE_OF_ROWS)
        methods = context.options.methods(dataset)
        for method in methods:
            table.build(method, work="join_build")
        table.prewarm()
        _, fetch = queries.probe_queries(
            table, queries.make_probes(context, table))
        queries.race(context, table, dataclasses.replace(fetch, work="join"),
                     methods)
        context.release(table)
