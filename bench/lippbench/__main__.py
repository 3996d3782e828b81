"""The Python half of bench/run, which calls it twice.

`needs FILE OPTIONS...` checks the options, and lists in FILE what the shell
must prepare. `run PLACES OPTIONS...` then measures and reports; PLACES is the
file of real coordinates, or empty.
"""

import dataclasses
import sys
from pathlib import Path

from . import (BenchError, chosen_plans, datasets, environment, options,
               report, samples)
from .options import Options


def _needs(given: Options) -> list[str]:
    if given.report:
        return []
    wants_real_keys = {"reads", "tree"}.intersection(given.suites)
    needs = {"cluster": True, "keep": given.keep,
             "places": wants_real_keys and given.among(*datasets.PLACES),
             "flights": wants_real_keys and given.among("flights"),
             "tree": "tree" in given.suites,
             "strings": "strings" in given.suites,
             "en_us": {"planned_joins", "shop"}.intersection(given.suites),
             "sysbench": "sysbench" in given.suites}
    return [need for need, needed in needs.items() if needed]


def _measure(given: Options, places: Path | None) -> list[str]:
    # Only a measurement needs the database driver to be installed.
    from . import measure

    missing = [*(() if places else datasets.PLACES),
               *(() if datasets.flights_file() else ("flights",))]
    given = dataclasses.replace(given, datasets=tuple(
        name for name in given.datasets if name not in missing))
    return measure.run(given, places)


def _run(given: Options, places: Path | None) -> None:
    given.output.mkdir(parents=True, exist_ok=True)
    failed = [] if given.report else _measure(given, places)
    sources = given.report or (given.output,)
    report.write(
        samples.merge([samples.read(source) for source in sources]),
        environment.merge([environment.read(source) for source in sources]),
        chosen_plans.read(sources), given.output, given.docs and not failed)
    print(f"Results are in {given.output}", file=sys.stderr)
    if failed:
        raise BenchError(f"these suites failed: {', '.join(failed)}")


def main(step: str, file: str, *arguments: str) -> int:
    try:
        given = options.parse(arguments)
        if step == "needs":
            Path(file).write_text("\n".join(_needs(given)))
        else:
            _run(given, Path(file) if file else None)
    except (BenchError, OSError) as error:
        print(f"bench/run: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    return 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
