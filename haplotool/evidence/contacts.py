"""Contacts: molecules that were ligated together, and so are from one haplotype more often than not."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.evidence import Evidence
from haplotool.evidence.source import Contribution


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
    def n_contacts(self) -> int:
        return int(np.count_nonzero(np.diff(self.labels, prepend=-1)))


@dataclass(kw_only=True)
class WithContacts(Contribution):
    contacts: Sequence[Contacts] = ()
