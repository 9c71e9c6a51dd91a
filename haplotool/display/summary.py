"""The closing table of `phase` and `extract`."""

from __future__ import annotations

from typing import TYPE_CHECKING

from haplotool.display.progress import say, show_summary

if TYPE_CHECKING:
    from haplotool.phasing.summary import PhaseSummary, SampleSummary

_COHORT_HEADINGS = ["sample", "heterozygous", "phased", "blocks", "N50", "reads", "foreign", "conflicts"]


def read_rows(sample: SampleSummary) -> list[tuple[str, str]]:
    skipped = ", ".join(f"{count:,} {reason}" for reason, count in (+sample.reads_skipped).most_common())
    special = [(f"library {group}", kind) for group, kind in sample.library_kinds.items() if kind != "ordinary"]
    converted = {group for groups in sample.error_rates.values() for group in groups if groups[group]["converted"]}
    special += [(f"library {group}", "bisulfite or EM-seq") for group in sorted(converted)]
    return [("reads used", f"{sample.reads_used:,}"), ("reads skipped", skipped or "0"), *special]


def _source_rows(sample: SampleSummary) -> list[tuple[str, str]]:
    rows = [(f"joins by {name}", f"{sum(map(len, places.values())):,}") for name, places in sample.joins.items()]
    if sample.set_aside:
        rows.append(("fragments set aside", f"{sample.set_aside.total():,} of {sample.rows:,}"))
    if sample.fragments_used is not None:
        rows.append(("fragments used", f"{sample.fragments_used:,}"))
    if panel := sample.panel:
        kinds = {"exchanged": panel.exchanged, "on the other strand": panel.other_strand, "shifted": panel.shifted}
        details = [f"{count:,} {kind}" for kind, count in (kinds | {"more in doubt": panel.doubtful}).items() if count]
        rows.append(("calls in the panel", ", ".join([f"{panel.sites:,}", *details])))
    if sample.scaffold:
        rows.append(("scaffold conflicts", f"{sample.scaffold.conflicts:,} in {sample.scaffold.sites:,} sites"))
    if sample.pedigree:
        rows.append(("paternal|maternal", f"{sample.pedigree.paternal_first:,}"))
        rows.append(("Mendelian conflicts", f"{sample.pedigree.conflicts:,} in {sample.pedigree.checked:,} records"))
    return rows


def _sample_rows(sample: SampleSummary, regenotyped: bool) -> list[tuple[str, str]]:
    extra = f"{sample.in_extra_vcfs['phased']:,} phased of {sample.in_extra_vcfs['heterozygous']:,}"
    return [
        ("heterozygous calls", f"{sample.heterozygous:,}"),
        ("phased", f"{sample.phased:,} ({sample.phased / max(sample.heterozygous, 1):.1%})"),
        *[("of those, in extra VCFs", extra)] * bool(sample.in_extra_vcfs),
        *[("regenotyped", f"{sample.regenotyped:,}")] * regenotyped,
        ("blocks", f"{sample.blocks:,}"),
        ("block N50", f"{sample.block_n50:,} bases"),
        *read_rows(sample),
        *[("foreign reads", _foreign(sample))] * bool(sample.reads_used),
        *_source_rows(sample),
    ]


def _foreign(sample: SampleSummary) -> str:
    return "unknown" if sample.foreign_reads is None else f"{sample.foreign_reads:.1%}"


def _cohort_row(name: str, sample: SampleSummary) -> list[str]:
    figures = [f"{sample.heterozygous:,}", f"{sample.phased / max(sample.heterozygous, 1):.1%}", f"{sample.blocks:,}"]
    reads = [f"{sample.reads_used:,}", _foreign(sample)] if sample.reads_used else ["-", "-"]
    conflicts = f"{sample.pedigree.conflicts:,}" if sample.pedigree else "-"
    return [name, *figures, f"{sample.block_n50:,}", *reads, conflicts]


def show_result(result: PhaseSummary) -> None:
    """Several samples get a row each, without the columns that none of them has."""
    rows = [("time", f"{result.timings['wall']:.1f} s"), ("peak memory", f"{result.peak_memory_mb:,} MB")]
    if len(result.samples) == 1:
        ((name, sample),) = result.samples.items()
        show_summary([("sample", name), *_sample_rows(sample, result.options.regenotype), *rows])
        return
    table = [_COHORT_HEADINGS, *(_cohort_row(*each) for each in result.samples.items())]
    names, *columns = (column for column in zip(*table, strict=True) if set(column[1:]) != {"-"})
    widths, first_width = [max(map(len, column)) for column in columns], max(map(len, names))
    lines = (
        "  ".join([name.ljust(first_width), *map(str.rjust, cells, widths)])
        for name, *cells in zip(names, *columns, strict=True)
    )
    say("\n".join(lines))
    show_summary(rows)
