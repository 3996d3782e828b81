"""The tables of the tree alone."""

from . import works
from .comparison import comparisons
from .markdown import Section, count, spread, times
from .summary import Summary

TITLES = {
    "tree_lookup": "lookups", "tree_insert": "inserts",
    "tree_append": "appends", "tree_append_late": "appends, 5% late",
    "tree_fmcd": "FMCD against linear regression", "tree_kernels": "kernels",
    "tree_knobs": "alpha and beta", "tree_height": "height",
    "tree_scale": "scale",
}


def _speeds(summary: Summary) -> Section:
    return Section(
        "The tree alone", "Nanoseconds an operation.",
        ["work", "keys", "lipp", "absl::btree_map", "Judy",
         "speed against absl"],
        [[case.work.label, case.key.dataset, spread(case.lipp),
          spread(case.rival("absl")), spread(case.rival("judy")),
          times(case.speed("absl"))]
         for case in comparisons(summary, works.TREE)])


def _study(summary: Summary, work: str) -> Section:
    """Whatever a study measured, with a column for each metric."""
    shown = {case.key._replace(variant=variant)
             for case in comparisons(summary, works.TREE)
             for variant in ("lipp", "absl", "judy")}
    keys = [key for key in summary.keys(work) if key not in shown]
    metrics = list(dict.fromkeys(key.metric for key in keys))
    cases = dict.fromkeys((key.dataset, key.variant) for key in keys)
    size = count(summary.figures[keys[0]].rows) if keys else ""
    return Section(
        f"The tree alone: {TITLES.get(work, work.removeprefix('tree_'))}",
        f"`tree_bench --keys` was {size}.", ["keys", "variant", *metrics],
        [[dataset, variant, *(spread(summary.get(work, dataset, variant, name))
                              for name in metrics)]
         for dataset, variant in cases])


def sections(summary: Summary) -> list[Section]:
    studies = dict.fromkeys(key.work for key in summary.figures
                            if key.work.startswith("tree_"))
    return [_speeds(summary), *(_study(summary, work) for work in studies)]
