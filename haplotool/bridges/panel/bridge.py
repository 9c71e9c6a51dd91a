"""A reference panel as a bridge."""

import contextlib
import logging
import os
import threading
from collections.abc import Callable, Sequence

import numpy as np

from haplotool.bridges.bridge import Bridge, Bridging, Links
from haplotool.bridges.counts import PanelCounts
from haplotool.bridges.panel.doubts import mark_doubtful
from haplotool.bridges.panel.markers import HOMOZYGOUS, Markers
from haplotool.bridges.panel.windows import link_units
from haplotool.core.calls import Calls
from haplotool.core.errors import InputError
from haplotool.core.phasing import BY_PANEL, PhasedContig
from haplotool.core.workers import Workers
from haplotool.evidence.contig_calls import ContigCalls
from haplotool.evidence.reads.alleles.stretches import FetchBases
from haplotool.evidence.source import Contribution, Task
from haplotool.formats.contig_names import SAME_BUILD, ContigNames
from haplotool.formats.inputs import FilePath
from haplotool.formats.panel.edits import INDEL, POSITION_SHIFT, edits_of
from haplotool.formats.panel.file import PanelFile
from haplotool.formats.panel.rows import ABSENT, PanelRows
from haplotool.formats.panel.spellings import EXCHANGED, OTHER_STRAND, SHIFTED, Spellings
from haplotool.formats.tables.genetic_map import GeneticMap
from haplotool.formats.temporary import temporary_folder
from haplotool.formats.variants.header import listing
from haplotool.formats.variants.reader import VcfReader

log = logging.getLogger(__name__)

# Against another build few calls meet a record, and where one does by chance, three REF alleles in four differ.
MAX_CONTRADICTED_SHARE, MIN_CONTRADICTED = 0.25, 3
MIN_MATCHED_SHARE, MIN_EXPECTED = 0.03, 100
# A note is given if the share of indels that match is below this part of the share of all edits that do.
FEW_INDELS_RATIO, MIN_JUDGED_INDELS = 0.5, 20


class Panel(Bridge):
    is_stateless = False

    def __init__(
        self,
        paths: Sequence[FilePath],
        genetic_map: GeneticMap,
        vcf: VcfReader,
        genome: Callable[[str], FetchBases | None],
        stack: contextlib.ExitStack,
    ) -> None:
        self._vcf, self._map, self._genome = vcf, genetic_map, genome
        folder = stack.enter_context(temporary_folder())
        self._files: dict[str, list[PanelFile]] = {}  # by contig; X often comes in three
        for number, path in enumerate(paths):
            file = PanelFile(path, os.path.join(folder, str(number)))
            if not file.contigs:
                raise InputError(path, "the panel has no records", "Check that the step that made it finished.")
            for contig in file.contigs:
                self._files.setdefault(contig, []).append(file)
        self._names = ContigNames(paths[0], dict.fromkeys(self._files, 0), vcf.header.contigs)
        for contig in vcf.header.contigs:
            self._check_length(contig)
        self._absent: dict[str, None] = {}  # contigs with sites that the panel lacks
        self._any_shared = False
        self._left_out: set[str] = set()
        self._has_noted_indels = False
        self._held = threading.local()  # a contig's samples are phased in turn, on one thread

    def link(self, task: Task, phasing: PhasedContig, contributions: Sequence[Contribution]) -> Bridging:
        name = self._names.match(task.contig.name)
        if name is None or not len(task.sites):
            self._absent |= dict.fromkeys([task.contig.name] if len(task.sites) else [])
            return Bridging(Links.none(BY_PANEL))
        self._any_shared, people = True, self._files[name][0].header.samples
        rows = self._rows(task.contig, name, task.workers)
        markers = Markers.of(task.calls, phasing, rows)
        is_own = np.array([person == task.sample for person in people])
        is_own[markers.twins()] = True
        own = [people[number] for number in np.flatnonzero(is_own)]
        if is_own.all():
            raise InputError(self._files[name][0].name, f"the panel holds only {task.sample}", "Give it as --scaffold.")
        if not self._left_out.issuperset(own):
            self._left_out.update(own)
            log.info("The panel's %s is taken to be %s, and is left out.", listing(own), task.sample)
        centimorgans = self._map.centimorgans(task.contig.name, markers.table["start"] + 1)
        sites, weights = link_units(markers, centimorgans, np.flatnonzero(np.repeat(~is_own, 2)), task.workers)
        counts = _count(task.calls, markers, rows)
        counts.left_out = {task.contig.name: own} if own else {}
        self._note_unshifted(task, rows)
        return Bridging(Links(BY_PANEL, sites, weights), {"panel": counts})

    def check_at_end(self) -> None:
        if self._absent and not self._any_shared:
            raise self._names.none_shared(self._absent, self._vcf.path)
        if self._absent:
            log.info("The panel lacks %s.", listing(self._absent))

    def _check_length(self, contig: str) -> None:
        name = self._names.match(contig) or ""
        for file in self._files.get(name, ()):
            if length := file.header.contigs.get(name):
                ContigNames(file.name, {name: length}).find(contig, self._vcf.header.contigs[contig], self._vcf.path)

    def _note_unshifted(self, task: Task, rows: PanelRows) -> None:
        keys = rows.wanted.called()
        is_indel, is_matched = keys & INDEL != 0, rows.rows_with(keys) != ABSENT
        if self._has_noted_indels or self._genome(task.contig.name) or is_indel.sum() < MIN_JUDGED_INDELS:
            return
        if is_matched[is_indel].mean() < FEW_INDELS_RATIO * is_matched.mean():
            self._has_noted_indels = True
            log.info("Few indels match the panel. Give --reference, so that they are also found elsewhere in a repeat.")

    def _rows(self, contig: ContigCalls, name: str, workers: Workers) -> PanelRows:
        """The panel is read once for all the samples of a contig."""
        if getattr(self._held, "contig", None) != contig.name:
            vars(self._held).clear()
            samples, files = [own.calls for own in contig.samples.values()], self._files[name]
            for file in files:
                if file.header.samples != files[0].header.samples:
                    cause = f"{name} is also in {files[0].name}, which has other samples or another order of them"
                    raise InputError(file.name, cause, "Give both the same with `bcftools view -S`.")
            wanted = Spellings.of(samples, self._genome(contig.name))
            rows = PanelRows.merge([file.read(name, wanted, workers) for file in files])
            _check(files[0].name, name, rows)
            mark_doubtful(rows, samples)
            self._held.contig, self._held.rows = contig.name, rows
        return self._held.rows


def _count(calls: Calls, markers: Markers, panel: PanelRows) -> PanelCounts:
    heterozygous = markers.table[markers.table["site"] != HOMOZYGOUS]
    sites, kinds = heterozygous["site"], panel.table["spelling"][heterozygous["row"]]
    keys, owners = edits_of(calls)
    is_doubtful = np.append(panel.table["is_doubtful"], False)[panel.rows_with(keys)]
    is_doubtful &= calls.table["is_site"][owners >> 1]
    return PanelCounts(
        sites=len(np.unique(sites)),
        exchanged=len(np.unique(sites[kinds & EXCHANGED != 0])),
        other_strand=len(np.unique(sites[kinds & OTHER_STRAND != 0])),
        shifted=len(np.unique(sites[kinds == SHIFTED])),
        doubtful=len(np.unique(owners[is_doubtful] >> 1)),
    )


def _check(path: FilePath, contig: str, rows: PanelRows) -> None:
    tally, n_matched = rows.tally[0], (rows.row_of != ABSENT).sum()
    if tally["unphased"] > tally["phased"] / 2:
        cause = f"the panel is not phased: {tally['unphased']:,} records of {contig} have calls such as 0/1, not 0|1"
        raise InputError(path, cause, "Give a phased release of it, or phase it with Beagle or SHAPEIT.")
    if tally["contradicted"] >= max(MIN_CONTRADICTED, MAX_CONTRADICTED_SHARE * n_matched):
        cause = (
            f"on {contig}, {tally['contradicted']:,} records contradict the REF of a call, and {n_matched:,} match one"
        )
        raise InputError(path, cause, SAME_BUILD)
    n_calls = np.diff(np.searchsorted(rows.wanted.called() >> POSITION_SHIFT, [tally["first"], tally["last"] + 1]))[0]
    expected = min(n_calls, tally["common"])
    if expected >= MIN_EXPECTED and n_matched < MIN_MATCHED_SHARE * expected:
        raise InputError(path, f"it has only {n_matched:,} of the {n_calls:,} called alleles on {contig}", SAME_BUILD)
