"""A pedigree as a source of evidence: a row for what a child inherited, and one for what each parent passed on."""

import graphlib
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

from haplotool.core.arrays import Array
from haplotool.core.evidence import PEDIGREE, SCAFFOLD, TRANSMITTED, Evidence, RowKind
from haplotool.core.phasing import UNPHASED, Phasing
from haplotool.core.variants import SNV, kinds_of
from haplotool.evidence.counts import PedigreeCounts
from haplotool.evidence.pedigree.origin import put_paternal_first, undo_switches
from haplotool.evidence.pedigree.trio import Trio, inherited_rows
from haplotool.evidence.rows import haplotype_row
from haplotool.evidence.source import Contribution, Source, Task
from haplotool.formats.inputs import FilePath
from haplotool.formats.tables.ped import read_ped
from haplotool.model.options import ModelOptions

CROSSOVER_PER_BASE = 1.5e-8  # human: about 1 cM/Mb in fathers, and 1.6 in mothers

# A child's paternal haplotype never switches, but for reads that disagree overwhelmingly.
PATERNAL = RowKind(PEDIGREE, is_molecule=False, switch_per_entry=1e-12, switch_per_base=0)
PASSED_ON = RowKind(TRANSMITTED, is_molecule=False, switch_per_entry=0, switch_per_base=CROSSOVER_PER_BASE)


class Pedigree(Source):
    def __init__(self, path: FilePath | None, vcf_samples: Sequence[str], named: Sequence[str], options: ModelOptions):
        """A parent is left as it is, unless another source can phase it or it is among those `named` by the user."""
        self._families = {} if path is None else read_ped(path, set(vcf_samples))
        self.samples, self._options = {*self._families, *self.relatives(named)}, options

    def relatives(self, samples: Collection[str]) -> list[str]:
        """Everyone in a trio or duo with one of the samples."""
        trios = ((child, *parents) for child, parents in self._families.items())
        return sorted({name for trio in trios if any(one in samples for one in trio) for name in trio if name})

    def parents_first(self, samples: Collection[str]) -> list[str]:
        graph = {name: filter(None, self._families.get(name, ())) for name in samples}
        return [name for name in graphlib.TopologicalSorter(graph).static_order() if name in samples]

    def contribute(self, task: Task) -> Contribution:
        rows = [
            haplotype_row(PASSED_ON, self._trio(child, task).transmitted_scores(parents.index(task.sample), task.sites))
            for child, parents in self._families.items()
            if task.sample in parents
        ]
        if task.sample not in self._families:
            return Contribution(rows)
        trio, sites = self._trio(task.sample, task), task.sites
        scores = trio.paternal_scores(sites)
        sites["penalties"] += trio.homozygous_penalties(sites)
        rows.append(haplotype_row(PATERNAL, scores))
        rows += [
            inherited_rows(sites, task.contig.samples[name].variants().sites, task.phased_from_reads[name])
            for side, name in enumerate(self._families[task.sample])
            if name and name in task.phased_from_reads and trio.trusts(side)
        ]
        is_indel = kinds_of(sites) != SNV
        return _Inheritance(rows, paternal_scores=scores, is_indel=is_indel, trio=trio.counts, options=self._options)

    def _trio(self, child: str, task: Task) -> Trio:
        return Trio(task.contig.name, child, self._families[child], task.contig.relatives)


@dataclass(kw_only=True)
class _Inheritance(Contribution):
    paternal_scores: Array
    is_indel: Array
    trio: PedigreeCounts
    options: ModelOptions

    def correct(self, rows: Evidence) -> Evidence:
        return undo_switches(rows, self.paternal_scores) if (rows.rows["source"] == SCAFFOLD).all() else rows

    def finish(self, phasing: Phasing) -> None:
        phasing.paternal_first[:] = put_paternal_first(phasing, self.paternal_scores, self.is_indel, self.options)

    def count(self, phasing: Phasing) -> dict[str, Any]:
        self.trio.paternal_first = int((phasing.paternal_first & (phasing.blocks != UNPHASED)).sum())
        return {"pedigree": self.trio}
