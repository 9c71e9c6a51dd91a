"""All that a run knows besides its alignments: a pedigree, a scaffold and fragment files."""

import graphlib
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.errors import UsageError
from haplotool.core.evidence import PEDIGREE, TRANSMITTED, Evidence
from haplotool.core.phasing import Phasing
from haplotool.core.variants import Variants
from haplotool.formats.inputs import FilePath
from haplotool.formats.ped import read_ped
from haplotool.formats.vcf_header import listing
from haplotool.formats.vcf_reader import VcfReader
from haplotool.phasing.contig_calls import ContigCalls
from haplotool.phasing.options import PhaseOptions
from haplotool.phasing.origin import put_paternal_first, undo_switches
from haplotool.phasing.outside_fragments import OutsideFragments
from haplotool.phasing.outside_rows import haplotype_row
from haplotool.phasing.pedigree import Trio, inherited_rows
from haplotool.phasing.pileup import SNV, kinds_of
from haplotool.phasing.scaffold import Scaffold, count_conflicts, follow_scaffold
from haplotool.phasing.summary import SampleSummary, ScaffoldCounts


class Knowledge(NamedTuple):
    """What is known from outside about one sample on one contig."""

    sites: Array  # with what the parents add to their penalties
    rows: list[Evidence]
    scaffold: Evidence | None  # as it was given
    paternal_scores: Array | None

    def orient(self, phasing: Phasing, options: PhaseOptions) -> Array:
        """Turn the blocks to follow the pedigree, or else the scaffold. Returns the sites that are paternal first."""
        if self.scaffold is not None:
            follow_scaffold(phasing, self.scaffold)
        if self.paternal_scores is None:
            return np.zeros(len(phasing.blocks), bool)
        return put_paternal_first(phasing, self.paternal_scores, kinds_of(self.sites) != SNV, options)

    def scaffold_counts(self, phasing: Phasing) -> ScaffoldCounts | None:
        if self.scaffold is None:
            return None
        return ScaffoldCounts(len(self.scaffold.columns), count_conflicts(phasing, self.scaffold))


class Outside:
    def __init__(
        self,
        vcf: VcfReader,
        ped: FilePath | None,
        scaffold: FilePath | None,
        fragments: Sequence[FilePath],
        options: PhaseOptions,
    ) -> None:
        names = vcf.header.samples
        self.wanted = [names[number] for number in vcf.header.sample_numbers(options.samples, vcf.path)]
        self._families = {} if ped is None else read_ped(ped, set(names))
        if options.use_ped_samples:
            members = self.relatives(self.wanted)
            self.wanted = [name for name in self.wanted if name in members]
        if fragments and len(self.wanted) != 1:
            raise UsageError(f"--fragments needs one sample. Choose among {listing(self.wanted)} with --sample.")
        self._named = options.samples
        self._scaffold = None if scaffold is None else Scaffold(scaffold, vcf, self.wanted)
        self._fragments = [OutsideFragments(path) for path in fragments]

    def samples_to_phase(self, with_reads: Collection[str]) -> list[str]:
        """A parent with nothing but children is left as it is, unless it is asked for by name."""
        known = {*with_reads, *self._families, *(self._scaffold.samples if self._scaffold else ())}
        known.update(self.relatives(self._named))
        named = [name for name in self.wanted if name in known or self._fragments]
        if not named:
            raise UsageError(f"Nothing given can phase {listing(self._named)}. Add alignments, or choose another.")
        return named

    def relatives(self, samples: Collection[str]) -> list[str]:
        """Everyone in a trio or duo with one of the samples."""
        trios = ((child, *parents) for child, parents in self._families.items())
        return sorted({name for trio in trios if any(one in samples for one in trio) for name in trio if name})

    def parents_first(self, samples: Collection[str]) -> list[str]:
        graph = {name: filter(None, self._families.get(name, ())) for name in samples}
        return [name for name in graphlib.TopologicalSorter(graph).static_order() if name in samples]

    def about(
        self,
        sample: str,
        contig: ContigCalls,
        variants: Variants,
        from_reads: Mapping[str, Phasing],
        summary: SampleSummary,
    ) -> Knowledge:
        """`from_reads` holds the samples with reads that have been phased on this contig so far."""
        sites, paternal, scaffold = variants.sites, None, None
        rows = [file.rows(contig, sample, sites) for file in self._fragments]
        phasings = []  # the scaffold's and the parents'
        if self._fragments:
            summary.fragments_used = sum(part.n_fragments for part in rows)
        if self._scaffold and sample in self._scaffold.samples:
            phasings.append(scaffold := self._scaffold.rows(sample, contig.name, variants))
        for child, parents in self._families.items():
            if sample == child:
                trio = Trio(contig.name, child, parents, contig.relatives)
                summary.pedigree, paternal = trio.counts, trio.paternal_scores(sites)
                sites["penalties"] += trio.homozygous_penalties(sites)
                rows.append(haplotype_row(PEDIGREE, paternal))
                phasings += [
                    inherited_rows(sites, contig.samples[name].variants().sites, from_reads[name])
                    for side, name in enumerate(parents)
                    if name and name in from_reads and trio.trusts(side)
                ]
            elif sample in parents:
                trio = Trio(contig.name, child, parents, contig.relatives)
                rows.append(haplotype_row(TRANSMITTED, trio.transmitted_scores(parents.index(sample), sites)))
        rows += [other if paternal is None else undo_switches(other, paternal) for other in phasings]
        return Knowledge(sites, rows, scaffold, paternal)

    def check_length(self, n_records: int) -> None:
        """At the end of a run, object to fragments that lie beyond the VCF."""
        for file in self._fragments:
            file.check_length(n_records)
