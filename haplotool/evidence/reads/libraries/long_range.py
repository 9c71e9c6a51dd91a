"""The molecules of barcoded and ligated reads, and the contacts between those of one ligation."""

from typing import NamedTuple

import numpy as np

from haplotool.core.arrays import Array, distinct, offsets_of, previous, run_lengths
from haplotool.core.evidence import Evidence
from haplotool.core.workers import Workers
from haplotool.evidence.contacts import Contacts
from haplotool.evidence.reads.alleles.observe import Observations
from haplotool.evidence.reads.libraries.barcode_checks import are_molecules, link_concordance
from haplotool.evidence.reads.libraries.barcodes import learn_gaps, weigh_gaps
from haplotool.evidence.reads.libraries.kinds import BARCODES, CONCATEMERS, KINDS, LIGATION_PAIRS, MAX_FRAGMENT_BASES
from haplotool.evidence.reads.libraries.tags import NO_TAG
from haplotool.evidence.reads.molecules import rows_of
from haplotool.formats.alignments.bam_records import PAIRED, REVERSE

LONG_RANGE = (LIGATION_PAIRS, CONCATEMERS, BARCODES)


class Molecules(NamedTuple):
    evidence: Evidence
    firsts: Array  # per row: its first alignment
    contacts: list[Contacts]
    barcodes: dict[str, int] | None  # what was learnt about barcoded molecules, if there are any
    discordant_groups: Array  # the numbers of the read groups whose barcodes were not taken for molecules


class _KeyedAlignments(NamedTuple):
    """Some alignments, by key and then by position."""

    members: Array
    follows: Array  # bool: the one before has the same key
    gaps: Array  # from that one

    @classmethod
    def of(cls, alignments: Array, keys: Array, members: Array) -> "_KeyedAlignments":
        members = members[np.lexsort((alignments["start"][members], keys[members]))]
        keys, starts, ends = keys[members], alignments["start"][members], alignments["end"][members]
        return cls(members, np.append(False, keys[1:] == keys[:-1]), starts - previous(ends))

    def are_unligated(self, alignments: Array) -> Array:
        """Whether each lies against the one before as in unbroken DNA. Any other contact may join the two homologs."""
        flags = alignments["flag"][self.members]
        is_reverse, was_reverse = flags & REVERSE != 0, previous(flags) & REVERSE != 0
        is_collinear = np.where(flags & PAIRED, is_reverse & ~was_reverse, is_reverse == was_reverse)
        return (self.gaps <= 0) | (is_collinear & (self.gaps <= MAX_FRAGMENT_BASES))

    def join(self, continues: Array, leaders: Array) -> Array:
        """Make a molecule of each run in which each `continues` the one before. Returns where each begins."""
        starts = np.flatnonzero(~(self.follows & continues))
        sizes = run_lengths(starts, len(self.members))
        leaders[self.members] = np.repeat(np.minimum.reduceat(self.members, starts), sizes)
        return starts


class _BarcodeLinks(NamedTuple):
    """Barcoded alignments, and which of them continue the molecule of the one before."""

    chain: _KeyedAlignments
    joined: Array
    switches_per_base: Array  # in the gap before each
    longest_gap: int

    @classmethod
    def of(cls, alignments: Array, barcodes: Array, members: Array) -> "_BarcodeLinks":
        chain = _KeyedAlignments.of(alignments, barcodes, members)
        starts, ends = alignments["start"][chain.members], alignments["end"][chain.members]
        gaps = weigh_gaps(starts, chain.gaps, chain.follows)
        learnt = learn_gaps(gaps[chain.follows], int(ends.max() - starts.min()))
        joined = chain.follows & (gaps <= learnt.longest)
        switches = joined * learnt.switch_at(gaps) / np.maximum(chain.gaps, MAX_FRAGMENT_BASES)
        return cls(chain, joined, switches, learnt.longest)

    def concordance(self, found: Observations) -> tuple[float, int]:
        offsets, members = offsets_of(found.alignments["n_entries"]), self.chain.members
        far = np.flatnonzero(self.joined & (self.chain.gaps > MAX_FRAGMENT_BASES))
        entries = np.column_stack([offsets[members[far - 1] + 1] - 1, offsets[members[far]]])
        return link_concordance(found.columns[entries], found.scores[entries])

    def join(self, alignments: Array, leaders: Array) -> dict[str, int]:
        """Make the molecules in `leaders`. Returns figures for the summary."""
        firsts, members = self.chain.join(self.joined, leaders), self.chain.members
        spans = np.maximum.reduceat(alignments["end"][members], firsts) - alignments["start"][members[firsts]]
        long = spans[spans > MAX_FRAGMENT_BASES]
        return {"molecules": len(long), "mean_length": int(long.sum() / max(len(long), 1)), "max_gap": self.longest_gap}


def join_long_range(
    found: Observations, barcodes: Array, leaders: Array, libraries: Array, workers: Workers
) -> Molecules:
    """`leaders` are as `find_molecules` gives them, and are changed for the read groups of these libraries.

    `barcodes` has a key per alignment, or is empty; `libraries` has a LIBRARY per read group.
    """
    alignments, kinds = found.alignments, libraries["kind"]
    chains = {
        kind: _KeyedAlignments.of(alignments, alignments["key"], members)
        for kind in (LIGATION_PAIRS, CONCATEMERS)
        if kind in kinds.tolist() and len(members := np.flatnonzero(kinds[alignments["group"]] == kind))
    }
    barcoded, discordant = _link_barcodes(found, barcodes, leaders, libraries)
    figures = barcoded.join(alignments, leaders) if barcoded else None
    starts = {kind: chain.join(chain.are_unligated(alignments), leaders) for kind, chain in chains.items()}
    evidence, firsts = rows_of(found, leaders, workers)
    if barcoded:
        rows = np.searchsorted(firsts, leaders[barcoded.chain.members])
        np.maximum.at(evidence.rows["switch_per_base"], rows, barcoded.switches_per_base)
    contacts = []
    for kind, chain in chains.items():
        rows = np.searchsorted(firsts, leaders[chain.members[starts[kind]]])
        contacts.append(Contacts.of(KINDS[kind], evidence, rows, np.cumsum(~chain.follows[starts[kind]])))
    return Molecules(evidence, firsts, contacts, figures, discordant)


def _link_barcodes(
    found: Observations, barcodes: Array, leaders: Array, libraries: Array
) -> tuple[_BarcodeLinks | None, Array]:
    """The links of the barcodes that pass for molecules, and the read groups of the others."""
    if not len(barcodes):
        return None, np.empty(0, np.int64)
    groups, shared = found.alignments["group"], np.full_like(barcodes, NO_TAG)
    own = np.flatnonzero((libraries["kind"] == BARCODES)[groups] & (barcodes != NO_TAG))
    shared[leaders[own]] = barcodes[own]  # some tools tag only the first mate
    barcodes = shared[leaders]
    is_kept, passed = barcodes != NO_TAG, []
    for needs_proof in (False, True):
        if len(members := np.flatnonzero(is_kept & (libraries["needs_proof"] == needs_proof)[groups])):
            links = _BarcodeLinks.of(found.alignments, barcodes, members)
            is_kept[members] = is_passed = are_molecules(*links.concordance(found), needs_proof)
            passed += [links] * is_passed
    if len(passed) > 1:
        passed = [_BarcodeLinks.of(found.alignments, barcodes, np.flatnonzero(is_kept))]
    return passed[0] if passed else None, distinct(groups[(barcodes != NO_TAG) & ~is_kept])
