"""A reference panel as a bridge."""

import contextlib
import logging
import os
import threading
from collections.abc import Sequence

import numpy as np

from haplotool.bridges.bridge import Bridge, Bridging, Links
from haplotool.bridges.counts import PanelCounts
from haplotool.bridges.panel.markers import HOMOZYGOUS, Markers
from haplotool.bridges.panel.windows import link_units
from haplotool.core.errors import InputError
from haplotool.core.phasing import BY_PANEL, PhasedContig
from haplotool.core.workers import Workers
from haplotool.evidence.contig_calls import ContigCalls
from haplotool.evidence.source import Contribution, Task
from haplotool.formats.contig_names import SAME_BUILD, ContigNames
from haplotool.formats.inputs import FilePath
from haplotool.formats.panel.edits import POSITION_SHIFT, edits_of
from haplotool.formats.panel.file import PanelFile
from haplotool.formats.panel.rows import ABSENT, PanelRows
from haplotool.formats.tables.genetic_map import GeneticMap
from haplotool.formats.temporary import temporary_folder
from haplotool.formats.variants.header import listing
from haplotool.formats.variants.reader import VcfReader

log = logging.getLogger(__name__)

# Against another build few calls meet a record, and where one does by chance, three REF alleles in four differ.
MAX_CONTRADICTED_SHARE, MIN_CONTRADICTED = 0.25, 3
MIN_MATCHED_SHARE, MIN_EXPECTED = 0.03, 100


class Panel(Bridge):
    def __init__(
        self,
        paths: Sequence[FilePath],
        genetic_map: GeneticMap,
        vcf: VcfReader,
        stack: contextlib.ExitStack,
    ) -> None:
        self._vcf = vcf
        self._map = genetic_map
        folder = stack.enter_context(temporary_folder())
        self._files: dict[str, PanelFile] = {}  # by contig
        for number, path in enumerate(paths):
            file = PanelFile(path, os.path.join(folder, str(number)))
            if not file.contigs:
                raise InputError(path, "the panel has no records", "Check that the step that made it finished.")
            for contig in file.contigs:
                if (other := self._files.setdefault(contig, file)) is not file:
                    cause = f"{contig} is also in {other.name}"
                    raise InputError(path, cause, "Give one file for each contig: join them with bcftools.")
        self._names = ContigNames(paths[0], dict.fromkeys(self._files, 0), vcf.header.contigs)
        for contig in vcf.header.contigs:
            self._check_length(contig)
        self._absent: dict[str, None] = {}  # contigs with sites that the panel lacks
        self._any_shared = False
        self._left_out: set[str] = set()
        self._held = threading.local()  # a contig's samples are phased in turn, on one thread

    def link(self, task: Task, phasing: PhasedContig, contributions: Sequence[Contribution]) -> Bridging:
        name = self._names.match(task.contig.name)
        if name is None or not len(task.sites):
            self._absent |= dict.fromkeys([task.contig.name] if len(task.sites) else [])
            return Bridging(Links.none(BY_PANEL))
        self._any_shared, people = True, self._files[name].header.samples
        markers = Markers.of(task.calls, phasing, self._rows(task.contig, name, task.workers))
        is_own = np.array([person == task.sample for person in people])
        is_own[markers.twins()] = True
        own = [people[number] for number in np.flatnonzero(is_own)]
        if is_own.all():
            raise InputError(self._files[name].name, f"the panel holds only {task.sample}", "Give it as --scaffold.")
        if not self._left_out.issuperset(own):
            self._left_out.update(own)
            log.info("The panel's %s is taken to be %s, and is left out.", listing(own), task.sample)
        centimorgans = self._map.centimorgans(task.contig.name, markers.table["start"] + 1)
        sites, weights = link_units(markers, centimorgans, np.flatnonzero(np.repeat(~is_own, 2)), task.workers)
        n_sites = len(np.setdiff1d(markers.table["site"], [HOMOZYGOUS]))
        counts = PanelCounts(n_sites, {task.contig.name: own} if own else {})
        return Bridging(Links(BY_PANEL, sites, weights), {"panel": counts})

    def check_at_end(self) -> None:
        if self._absent and not self._any_shared:
            raise self._names.none_shared(self._absent, self._vcf.path)
        if self._absent:
            log.info("The panel lacks %s.", listing(self._absent))

    def _check_length(self, contig: str) -> None:
        if (name := self._names.match(contig)) and (length := self._files[name].header.contigs.get(name)):
            names = ContigNames(self._files[name].name, {name: length})
            names.find(contig, self._vcf.header.contigs[contig], self._vcf.path)

    def _rows(self, contig: ContigCalls, name: str, workers: Workers) -> PanelRows:
        """The panel is read once for all the samples of a contig."""
        if getattr(self._held, "contig", None) != contig.name:
            vars(self._held).clear()
            keys = np.unique(np.concatenate([edits_of(own.calls)[0] for own in contig.samples.values()]))
            rows = self._files[name].read(name, keys, workers)
            _check(self._files[name].name, name, rows)
            self._held.contig, self._held.rows = contig.name, rows
        return self._held.rows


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
    n_calls = np.diff(np.searchsorted(rows.keys >> POSITION_SHIFT, [tally["first"], tally["last"] + 1]))[0]
    expected = min(n_calls, tally["common"])
    if expected >= MIN_EXPECTED and n_matched < MIN_MATCHED_SHARE * expected:
        raise InputError(path, f"it has only {n_matched:,} of the {n_calls:,} called alleles on {contig}", SAME_BUILD)
