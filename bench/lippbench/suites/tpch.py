"""The 22 queries of TPC-H, on the data that --tpch names."""

import subprocess
from functools import partial

from .. import twins, workload
from ..connection import Connection
from ..context import Context
from ..tpch_files import TpchFiles


def _fill(db: Connection, files: TpchFiles) -> None:
    # FREEZE needs the table to be new in the transaction, and spares VACUUM
    # from writing every page again.
    db.run(f"BEGIN; {twins.sql_file('tpch/schema')}")
    for table, path in files.tables.items():
        with path.open("rb") as file:
            # Some builds of dbgen end each line with a delimiter.
            trailing = file.readline().rstrip().endswith(b"|")
        reader = ["sed", "s/|$//"] if trailing else ["cat"]
        with subprocess.Popen([*reader, str(path)],
                              stdout=subprocess.PIPE) as process:
            assert process.stdout is not None
            db.copy_file(f"COPY {table} FROM STDIN (DELIMITER '|', FREEZE)",
                         process.stdout)
        if process.returncode != 0:
            raise subprocess.CalledProcessError(process.returncode, reader)
    db.run("COMMIT")
    for statement in twins.sql_file("tpch/indexes"), *files.views:
        db.run(statement)


def run(context: Context) -> None:
    files = context.options.tpch
    assert files is not None
    queries = [workload.Query(f"Q{number}", text)
               for number, text in files.queries.items()]
    with twins.create(context, "tpch", partial(_fill, files=files)) as sides:
        workload.race(context, sides, queries,
                      sides["btree"].value("SELECT count(*) FROM lineitem"))
