"""The settings of the benchmark's server, and restarting it."""

import os
import subprocess
import time

from .connection import Connection
from .options import Options

# The most that a suite holds at once: three pgbench tables with indexes.
BUFFER_BYTES_PER_ROW = 520
RECOVERY_SECONDS = 300
STILL_STARTING = 1  # pg_isready's status
RECORDED = ("server_version", "fsync", "synchronous_commit",
            "full_page_writes", "wal_level",
            "max_parallel_maintenance_workers", "lipp.memory_limit")


def _settings(options: Options) -> dict[str, str]:
    buffers = max(256, options.rows * BUFFER_BYTES_PER_ROW >> 20)
    return {
        "shared_buffers": f"{buffers}MB",
        "effective_cache_size": f"{2 * buffers}MB",
        "random_page_cost": "1.1",
        "work_mem": "64MB",
        "maintenance_work_mem": "1GB",
        "max_connections": str(max(options.clients) + 20),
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


def restart(db: Connection) -> None:
    # A shutdown checkpoint that has much to write outlasts pg_ctl's patience.
    db.run("CHECKPOINT")
    db.close()
    subprocess.run(os.environ["LIPP_BENCH_RESTART"], shell=True, check=True,
                   executable="bash", stdout=subprocess.DEVNULL)
    db.open()


def reconnect(db: Connection) -> None:
    """Also after a backend's crash, while the server recovers."""
    db.close()
    deadline = time.monotonic() + RECOVERY_SECONDS
    while (subprocess.call(["pg_isready", "--quiet"]) == STILL_STARTING
           and time.monotonic() < deadline):
        time.sleep(0.5)
    db.open()
