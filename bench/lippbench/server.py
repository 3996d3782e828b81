"""The settings of the benchmark's server, restarting it, and its standby."""

import os
import subprocess
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager

from . import BenchError
from .connection import Connection
from .options import LOAD_WRITERS, Options

# The most that a suite holds at once: three pgbench tables with indexes.
BUFFER_BYTES_PER_ROW = 520
# Two copies of the tables with their btrees, for each byte of the .tbl files.
BUFFER_BYTES_PER_TPCH_BYTE = 4
RECOVERY_SECONDS = 300
STANDBY_PORT = 5433
STILL_STARTING = 1  # pg_isready's status
RECORDED = ("server_version", "fsync", "synchronous_commit",
            "full_page_writes", "wal_level",
            "max_parallel_maintenance_workers", "lipp.memory_limit")


def _settings(options: Options) -> dict[str, str]:
    buffers = max(256, options.rows * BUFFER_BYTES_PER_ROW >> 20)
    if options.tpch and "tpch" in options.suites:
        buffers = max(buffers,
                      options.tpch.bytes * BUFFER_BYTES_PER_TPCH_BYTE >> 20)
    busy = "under_load" in options.suites
    clients = max(options.clients + (LOAD_WRITERS if busy else ()))
    return {
        "shared_buffers": f"{buffers}MB",
        "effective_cache_size": f"{2 * buffers}MB",
        "random_page_cost": "1.1",
        "work_mem": "64MB",
        "maintenance_work_mem": "1GB",
        "max_connections": str(clients + 20),
        "max_locks_per_transaction": "256" if busy else "64",
        "fsync": "on",
        "synchronous_commit": "off" if options.async_commit else "on",
        "full_page_writes": "on",
        # Checkpoints and vacuums happen only where a suite asks for them.
        "max_wal_size": "16GB",
        "min_wal_size": "4GB",
        "checkpoint_timeout": "1d",
        "autovacuum": "off",
        "jit": "off",
        "max_parallel_workers_per_gather": "0",
    }


def configure(db: Connection, options: Options) -> dict[str, str]:
    """Set the server up; returns what a report should say of it."""
    settings = _settings(options)
    for name, setting in settings.items():
        db.run(f"ALTER SYSTEM SET {name} = '{setting}'")
    restart(db)
    db.run("CREATE EXTENSION IF NOT EXISTS pg_prewarm")
    db.run("CREATE EXTENSION IF NOT EXISTS lipp")
    db.run("LOAD 'lipp'")
    return {name: db.value(f"SHOW {name}") for name in (*RECORDED, *settings)}


def _shell(command: str) -> None:
    subprocess.run(command, shell=True, check=True, executable="bash",
                   stdout=subprocess.DEVNULL)


def restart(db: Connection) -> None:
    # A shutdown checkpoint that has much to write outlasts pg_ctl's patience.
    db.run("CHECKPOINT")
    db.close()
    _shell(f"{os.environ['LIPP_BENCH_CONTROL']} restart -m fast")
    db.open()


def crash(db: Connection) -> None:
    """Returns once the server has recovered."""
    db.close()
    _shell(f"{os.environ['LIPP_BENCH_CONTROL']} restart -m immediate")
    db.open()


def wait_until(db: Connection, query: str) -> None:
    deadline = time.monotonic() + RECOVERY_SECONDS
    while not db.value(query):
        if time.monotonic() > deadline:
            raise BenchError(f"never true: {query}")
        time.sleep(0.05)


def set_memory_limit(db: Connection, megabytes: int) -> None:
    db.run("LOAD 'lipp'")
    db.run(f"ALTER SYSTEM SET lipp.memory_limit = '{megabytes}MB'")
    db.run("SELECT pg_reload_conf()")
    wait_until(db, f"SELECT limit_bytes = {megabytes << 20} "
               "FROM lipp_memory()")


@contextmanager
def without_trees(db: Connection) -> Iterator[None]:
    try:
        set_memory_limit(db, 0)
        wait_until(db, "SELECT trees = 0 FROM lipp_memory()")
        yield
    finally:
        reconnect(db)
        db.run("LOAD 'lipp'")
        db.run("ALTER SYSTEM RESET lipp.memory_limit")
        db.run("SELECT pg_reload_conf()")
        wait_until(db, "SELECT limit_bytes > 0 FROM lipp_memory()")


@contextmanager
def standby(options: str) -> Iterator[Connection]:
    """A connection to a streaming copy of the cluster, on its socket."""
    as_server = os.environ["LIPP_BENCH_AS_SERVER"]
    control = f"{as_server} pg_ctl --silent -D standby -l standby.log"
    try:
        _shell(f"{as_server} pg_basebackup -D standby --checkpoint=fast "
               "--write-recovery-conf --no-sync")
        _shell(f"{control} start -o '--port={STANDBY_PORT} {options}'")
        with closing(Connection(f"port={STANDBY_PORT}")) as db:
            yield db
    finally:
        _shell(f"{control} stop -m immediate; {as_server} rm -rf standby")


def reconnect(db: Connection) -> None:
    """Also after a backend's crash, while the server recovers."""
    db.close()
    deadline = time.monotonic() + RECOVERY_SECONDS
    while (subprocess.call(["pg_isready", "--quiet"]) == STILL_STARTING
           and time.monotonic() < deadline):
        time.sleep(0.5)
    db.open()
