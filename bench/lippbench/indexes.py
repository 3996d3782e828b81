"""What is done differently for lipp than for btree and hash."""

from .connection import Connection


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


def prewarm(db: Connection, index: str, method: str) -> None:
    function = "lipp_prewarm" if method == "lipp" else "pg_prewarm"
    db.run(f"SELECT {function}('{index}')")


def drop(db: Connection, index: str, method: str) -> None:
    if method == "lipp":
        # Otherwise the next build would be timed while it frees this tree.
        db.run(f"SELECT lipp_evict('{index}')")
    db.run(f"DROP INDEX {index}")
