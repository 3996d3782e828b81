"""The hardware, software and options that results were measured with."""

import json
import os
import platform
import re
import subprocess
from pathlib import Path

from . import PROJECT_DIR, BenchError
from .options import Options

FILE_NAME = "environment.json"
Environment = dict[str, str]


def _hardware() -> str:
    model = re.search(r"model name\s*: (.*)",
                      Path("/proc/cpuinfo").read_text())
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return (f"{model[1] if model else platform.machine()}, "
            f"{os.cpu_count()} cores, {memory / 2**30:.0f} GiB")


def _revision() -> str:
    try:
        return subprocess.check_output(
            ["git", "-C", PROJECT_DIR, "describe", "--always", "--dirty"],
            text=True, stderr=subprocess.DEVNULL).strip()
    except (OSError, subprocess.CalledProcessError):
        return "unknown"


def describe(options: Options, settings: dict[str, str]) -> Environment:
    only = options.only.pattern
    return {
        "hardware": _hardware(),
        "lipp revision": _revision(),
        "options": f"--rows {options.rows} --repeats {options.repeats} "
                   f"--write-repeats {options.write_repeats} "
                   f"--seconds {options.seconds}"
                   + (f" --only '{only}'" if only else ""),
        **settings,
    }


def write(directory: Path, environment: Environment) -> None:
    (directory / FILE_NAME).write_text(json.dumps(environment, indent=1))


def read(directory: Path) -> Environment:
    path = directory / FILE_NAME
    try:
        return dict(json.loads(path.read_text()))
    except (OSError, TypeError, ValueError) as error:
        raise BenchError(f"cannot read {path}: {error}") from error


def merge(environments: list[Environment]) -> Environment:
    """Where runs differ, all of their values are shown."""
    values: dict[str, dict[str, None]] = {}
    for environment in environments:
        for name, value in environment.items():
            values.setdefault(name, {}).update(
                dict.fromkeys(value.split("; ")))
    return {name: "; ".join(seen) for name, seen in values.items()}
