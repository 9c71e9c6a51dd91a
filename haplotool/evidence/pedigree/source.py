"""A pedigree as a source of evidence: a row for what a child inherited, and one for what each parent passed on."""

import graphlib
import logging
from collections.abc import Callable, Collection, Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.calls import SNV, kinds_of
from haplotool.core.evidence import PEDIGREE, SCAFFOLD, TRANSMITTED, Evidence, RowKind
from haplotool.core.phasing import UNPHASED, PhasedContig
from haplotool.evidence.counts import PedigreeCounts
from haplotool.evidence.pedigree import crossovers
from haplotool.evidence.pedigree.linkage import Guide, consensus, follow, guide_of_phasing
from haplotool.evidence.pedigree.options import PedigreeOptions
from haplotool.evidence.pedigree.origin import cut_at_stretches, put_paternal_first, undo_switches
from haplotool.evidence.pedigree.trio import Trio, inherited_rows
from haplotool.evidence.pedigree.twins import first_of_twins
from haplotool.evidence.rows import MIN_SCORE, haplotype_row, rows_by_label
from haplotool.evidence.source import Contribution, Source, Task
from haplotool.formats.inputs import FilePath
from haplotool.formats.tables.genetic_map import GeneticMap
from haplotool.formats.tables.ped import read_ped
from haplotool.formats.variants.header import listing

log = logging.getLogger(__name__)

# A child's paternal haplotype never switches, but for reads that disagree overwhelmingly.
PATERNAL = RowKind(PEDIGREE, is_molecule=False, switch_per_entry=1e-12, switch_per_base=0)
PASSED_ON = RowKind(TRANSMITTED, is_molecule=False, switch_per_entry=0)
MIN_RECOMBINATION_RATE = 0.01  # cM/Mb; even where a map is flat, crossovers happen
MAX_SIBLINGS = 8  # that help each child; one of so many is informative at all but one site in 250
MAX_NOTES = 10
_MORGANS_PER_BASE = 1e-8  # at 1 cM/Mb

Trios = Callable[[str], Trio]  # of each child, on one contig


class _Contig(NamedTuple):
    first_record: int
    name: str


class Pedigree(Source):
    def __init__(
        self,
        path: FilePath | None,
        vcf_samples: Sequence[str],
        named: Sequence[str],
        options: PedigreeOptions,
        genetic_map: GeneticMap | None = None,
        list_crossovers: bool = False,
    ) -> None:
        """A parent is left as it is, unless another source can phase it, the user `named` it, or options ask for it."""
        self._families = {} if path is None else read_ped(path, set(vcf_samples))
        self._children: dict[str, list[tuple[str, int]]] = {}  # of each parent, with its side: 0 for a father
        for child, parents in self._families.items():
            for side, parent in enumerate(parents):
                if parent:
                    self._children.setdefault(parent, []).append((child, side))
        self._options, self._map, self._list_crossovers = options, genetic_map, list_crossovers
        self.samples = {
            *self._families,
            *self.relatives(vcf_samples if options.phase_parents or list_crossovers else named),
        }
        self._twins: dict[tuple[str, str], set[str]] = {}  # the contigs on which two children are alike
        self._meioses: dict[_Contig, dict[str, dict[str, crossovers.Meiosis]]] = {}  # by parent and child

    @property
    def children(self) -> Collection[str]:
        return self._families.keys()

    @property
    def has_trio(self) -> bool:
        return any(map(all, self._families.values()))

    def relatives(self, samples: Collection[str]) -> list[str]:
        """Everyone in a family with one of the samples, and their brothers and sisters."""
        trios = [(child, *filter(None, parents)) for child, parents in self._families.items()]
        wanted = set(samples)
        parents = {parent for trio in trios if wanted.intersection(trio) for parent in trio[1:]}
        return sorted({name for trio in trios if parents.intersection(trio[1:]) for name in trio})

    def parents_first(self, samples: Collection[str]) -> list[str]:
        if not self._families:
            return list(samples)
        graph = {name: filter(None, self._families.get(name, ())) for name in samples}
        return [name for name in graphlib.TopologicalSorter(graph).static_order() if name in samples]

    def state(self) -> Hashable | None:
        return None if self._families else ()

    def contribute(self, task: Task) -> Contribution:
        if not self._families:
            return Contribution()
        trios = cache(lambda child: Trio(task.contig.name, child, self._families[child], task.contig.relatives))
        sides = dict(self._children.get(task.sample, ()))
        twins = first_of_twins({child: task.contig.relatives[child] for child in sides})
        for pair in ((first, child) for child, first in twins.items() if first != child):
            self._twins.setdefault(pair, set()).add(task.contig.name)
        passed = {
            child: trios(child).transmitted_scores(sides[child], task.sites) for child in dict.fromkeys(twins.values())
        }
        own = self._inheritance(task, trios) if task.sample in self._families else _Family()
        if passed and self._options.genetic_haplotyping:
            rate = 0 if self._map else self._options.recombination_rate
            kind = PASSED_ON._replace(switch_per_base=max(rate, MIN_RECOMBINATION_RATE) * _MORGANS_PER_BASE)
            task.sites["morgans"] = self._morgans(task.contig.name, task.sites) if self._map else 0
            own.rows = [*(haplotype_row(kind, scores) for scores in passed.values()), *own.rows]
        if passed and self._list_crossovers:
            own.note_crossovers = partial(self._note_crossovers, task, passed, twins)
        return own

    def check_at_end(self, n_records: int) -> None:
        for names, contigs in sorted(self._twins.items())[:MAX_NOTES]:
            message = "%s and %s have the same genotypes on %s, and count as one child there."
            log.info(message, *names, listing(sorted(contigs)))

    def crossover_list(self) -> Iterator[bytes]:
        """After the last contig: the lines of --recombination-list."""
        yield crossovers.HEADING
        n_shared = 0
        for contig, meioses in sorted(self._meioses.items()):
            yield from crossovers.list_rows(contig.name, self._families, meioses)
            pairs = (both.values() for both in meioses.values() if len(both) == 2)
            n_shared += sum(each.between_blocks for both in pairs for one in both for each in one.crossovers)
        if n_shared:
            log.info("%d of the crossovers may be in either of two children; each is listed under one.", n_shared)

    def _morgans(self, contig: str, sites: Array) -> Array:
        if self._map is None:
            return sites["start"] * (self._options.recombination_rate * _MORGANS_PER_BASE)
        return self._map.centimorgans(contig, sites["start"] + 1) / 100

    def _note_crossovers(
        self, task: Task, passed: dict[str, Array], twins: dict[str, str], phasing: PhasedContig
    ) -> None:
        by_parent = self._meioses.setdefault(_Contig(task.contig.first_record, task.contig.name), {})
        morgans = self._morgans(task.contig.name, task.sites)
        meioses = crossovers.find_meioses(morgans, phasing, passed)
        by_parent[task.sample] = {child: meioses[first] for child, first in twins.items() if first in meioses}

    def _inheritance(self, task: Task, trios: Trios) -> "Inheritance":
        trio, sites = trios(task.sample), task.sites
        scores, segments = trio.paternal_scores(sites), trio.segments(sites)
        linked = self._linked_scores(task, trios) * ((np.abs(scores) < MIN_SCORE) & trio.is_mendelian(sites))
        sites["penalties"] += trio.homozygous_penalties(sites)
        rows = [rows_by_label(PATERNAL, segments, np.arange(len(sites)), scores + linked)]
        rows = rows if self._options.genetic_haplotyping else []
        # A parent's blocks are used at the sites that the row above leaves unresolved; without it, at all sites.
        unresolved = (segments % 2 == 0) & ((np.abs(linked) < MIN_SCORE) | (not rows))
        rows += [
            inherited_rows(sites, unresolved, task.phased_from_reads[name])
            for side, name in enumerate(self._families[task.sample])
            if name and name in task.phased_from_reads and trio.trusts(side)
        ]
        return Inheritance(
            rows,
            sites=sites,
            paternal_scores=scores + linked,
            new_alleles=trio.new_alleles(sites),
            segments=segments,
            trio=trio.counts,
            options=self._options,
        )

    def _linked_scores(self, task: Task, trios: Trios) -> Array:
        """The odds that allele 1 is the father's, by the parents' reads and by brothers and sisters."""
        estimates = [np.zeros(len(task.sites))]
        for side, parent in enumerate(self._families[task.sample]):
            if parent is None or not trios(task.sample).trusts(side):
                continue
            children = self._children[parent][: MAX_SIBLINGS + 1]
            siblings = [(child, its_side) for child, its_side in children if child != task.sample][:MAX_SIBLINGS]
            if not siblings and parent not in task.phased_from_reads:
                continue
            sites = task.contig.relatives[parent].heterozygous_sites()
            morgans = self._morgans(task.contig.name, sites)
            distances = np.diff(morgans, prepend=morgans[:1])
            guides = [
                Guide(trios(child).transmitted_scores(its_side, sites), distances) for child, its_side in siblings
            ]
            if parent in task.phased_from_reads:
                guides.append(guide_of_phasing(sites["record"], task.phased_from_reads[parent]))
            passed, certainty = trios(task.sample).transmitted_scores(side, sites), sites["penalties"].min(1).clip(0)
            _, ours, theirs = np.intersect1d(task.sites["record"], sites["record"], return_indices=True)
            signs = (task.sites["numbers"][ours] == sites["numbers"][theirs]).all(1) * (-1 if side else 1)
            for guide in guides:
                scores = follow(passed, distances, guide._replace(scores=guide.scores.clip(-certainty, certainty)))
                estimates.append(np.zeros(len(task.sites)))
                estimates[-1][ours] = signs * scores[theirs]
        return consensus(estimates)


@dataclass
class _Family(Contribution):
    note_crossovers: Callable[[PhasedContig], None] | None = None

    def count(self, phasing: PhasedContig) -> dict[str, Any]:
        if self.note_crossovers:
            self.note_crossovers(phasing)
        return self.counts


@dataclass(kw_only=True)
class Inheritance(_Family):
    sites: Array
    paternal_scores: Array
    new_alleles: Array
    segments: Array
    trio: PedigreeCounts
    options: PedigreeOptions

    def correct(self, rows: Evidence) -> Evidence:
        return undo_switches(rows, self.paternal_scores) if (rows.rows["source"] == SCAFFOLD).all() else rows

    def finish(self, phasing: PhasedContig) -> None:
        cut_at_stretches(phasing, self.segments)
        # The parents say which way round a heterozygous call is, but not that a homozygous one is wrong.
        scores = self.paternal_scores * ((self.sites["homozygous_for"] < 0) | (phasing.blocks != UNPHASED))
        put_paternal_first(phasing, scores, kinds_of(self.sites) != SNV, self.options)

    def count(self, phasing: PhasedContig) -> dict[str, Any]:
        self.trio.paternal_first = int((phasing.paternal_first & (phasing.blocks != UNPHASED)).sum())
        return {**super().count(phasing), "pedigree": self.trio}
