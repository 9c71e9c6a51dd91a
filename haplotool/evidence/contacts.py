"""Contacts: molecules that were ligated together, and so are from one haplotype more often than not."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from haplotool.core.arrays import Array, lengths_of, offsets_of, run_lengths, run_starts
from haplotool.core.evidence import Evidence
from haplotool.evidence.source import Contribution

CONTACT_SWITCH = 0.1  # the chance that a contact changes haplotype, where nothing has been learnt


class Contacts(NamedTuple):
    """Of one kind of library. The pieces of a contact are rows of evidence, and follow each other by position."""

    library: str
    evidence: Evidence
    rows: Array  # per piece
    labels: Array  # per piece, never falling: its contact

    @classmethod
    def of(cls, library: str, evidence: Evidence, rows: Array, labels: Array) -> "Contacts":
        """Without the pieces that are alone."""
        shared = np.bincount(labels)[labels] > 1
        return cls(library, evidence, rows[shared], labels[shared])

    @property
    def firsts(self) -> Array:
        """The first piece of each contact."""
        return np.flatnonzero(run_starts(self.labels))


def as_fragments(evidence: Evidence, libraries: Sequence[Contacts]) -> Evidence:
    """With all entries of a contact in the row of its first piece. The rows of its other pieces are left empty."""
    if not libraries:
        return evidence
    leaders, kinds = np.arange(evidence.n_fragments), evidence.rows.copy()
    for contacts in libraries:
        firsts = contacts.firsts
        leaders[contacts.rows] = np.repeat(contacts.rows[firsts], run_lengths(firsts, len(contacts.rows)))
        kinds["switch_per_entry"][contacts.rows] = CONTACT_SWITCH
    rows = np.repeat(leaders, lengths_of(evidence.offsets))
    order, offsets = np.lexsort((evidence.columns, rows)), offsets_of(np.bincount(rows, minlength=len(leaders)))
    return Evidence(offsets, evidence.columns[order], evidence.scores[order], evidence.marks[order], kinds)


@dataclass(kw_only=True)
class WithContacts(Contribution):
    contacts: Sequence[Contacts] = ()
