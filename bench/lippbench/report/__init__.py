"""From samples to CSV, Markdown tables and charts."""

from pathlib import Path

from .. import PROJECT_DIR, chosen_plans, environment, samples
from . import (bad_days, charts, file, hot_ranges, limits, markdown, plot,
               speed, strings, tree, workloads)
from .summary import Summary


def write(measured: list[samples.Sample], setup: environment.Environment,
          plans: chosen_plans.Plans, output: Path, docs: bool) -> None:
    summary = Summary(measured)
    samples.write(output, measured)
    environment.write(output, setup)
    summary.write_csv(output / "summary.csv")
    chosen_plans.write(output, plans)
    if plans:
        (output / "plans.md").write_text(workloads.whole_plans(plans))

    text = markdown.render([
        *workloads.sections(summary, plans),
        *speed.sections(summary), *limits.sections(summary),
        *strings.sections(summary), bad_days.section(summary),
        *file.sections(summary), *hot_ranges.sections(summary),
        *tree.sections(summary),
        markdown.Section("Setup", "", ["what", "value"],
                         [list(item) for item in setup.items()])])
    (output / "report.md").write_text(text)
    print(text)

    for name, chart in charts.by_name(summary).items():
        plot.save(chart, output / f"{name}.svg")
        if docs and name == "headline":
            plot.save(chart, PROJECT_DIR / "docs" / f"{name}.svg")
