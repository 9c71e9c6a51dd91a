"""The closing table of `phase` and `extract`."""

from haplotool.phasing.summary import PhaseSummary, SampleSummary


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
    if sample.scaffold:
        rows.append(("scaffold conflicts", f"{sample.scaffold.conflicts:,} in {sample.scaffold.sites:,} sites"))
    if sample.pedigree:
        rows.append(("paternal|maternal", f"{sample.pedigree.paternal_first:,}"))
        rows.append(("Mendelian conflicts", f"{sample.pedigree.conflicts:,} in {sample.pedigree.checked:,} records"))
    return rows


def closing_rows(result: PhaseSummary) -> list[tuple[str, str]]:
    rows = []
    for name, sample in result.samples.items():
        rows += [
            ("sample", name),
            ("heterozygous calls", f"{sample.heterozygous:,}"),
            ("phased", f"{sample.phased:,} ({sample.phased / max(sample.heterozygous, 1):.1%})"),
            *[("regenotyped", f"{sample.regenotyped:,}")] * result.options.regenotype,
            ("blocks", f"{sample.blocks:,}"),
            ("block N50", f"{sample.block_n50:,} bases"),
            *read_rows(sample),
            *_source_rows(sample),
        ]
    return [*rows, ("time", f"{result.timings['wall']:.1f} s"), ("peak memory", f"{result.peak_memory_mb:,} MB")]
