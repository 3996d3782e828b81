"""What is done differently for lipp than for btree and hash."""

import time

from .connection import Connection

SMALL_BYTES = 4 << 20
JANITOR_TURN_SECONDS = 1.6


def shape(db: Connection, index: str, method: str,
          entries: int) -> dict[str, float]:
    """The bytes a key that an index needs in memory; lipp's height."""
    if method != "lipp":
        size = db.value(f"SELECT pg_relation_size('{index}')")
        return {"bytes": size / entries}
    memory, highest, average = db.run(
        "SELECT memory_bytes, height_max, height_avg "
        f"FROM lipp_stats('{index}')")[0]
    return {"bytes": memory / entries, "height_max": highest,
            "height_avg": average}


def await_huge_pages(db: Connection) -> None:
    """They come in the background, within seconds of a load, or never."""
    before = None
    while True:
        huge, used = db.run("SELECT huge_bytes, used_bytes "
                            "FROM lipp_huge_pages(), lipp_memory()")[0]
        if huge == before or used - huge < max(SMALL_BYTES, used / 50):
            return
        before = huge
        time.sleep(JANITOR_TURN_SECONDS)


def prewarm(db: Connection, index: str, method: str) -> None:
    function = "lipp_prewarm" if method == "lipp" else "pg_prewarm"
    db.run(f"SELECT {function}('{index}')")
    if method == "lipp":
        await_huge_pages(db)


def drop(db: Connection, index: str, method: str) -> None:
    if method == "lipp":
        # Otherwise the next build would be timed while it frees this tree.
        db.run(f"SELECT lipp_evict('{index}')")
    db.run(f"DROP INDEX {index}")
