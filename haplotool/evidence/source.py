"""The interface between the pipeline and a source of evidence."""

from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

from haplotool.core.arrays import Array
from haplotool.core.calls import Calls
from haplotool.core.evidence import Evidence
from haplotool.core.phasing import PhasedContig
from haplotool.core.workers import Workers
from haplotool.evidence.contig_calls import ContigCalls


class Task(NamedTuple):
    """The sites of one ploidy, of one sample on one contig."""

    sample: str
    contig: ContigCalls
    ploidy: int
    calls: Calls
    sites: Array  # CALL; a source may add to their penalties
    phased_from_reads: Mapping[str, PhasedContig]  # the diploid sites of the samples with reads that are finished here
    workers: Workers
    report: Callable[[float], None]  # takes the share of this sample's work that is done


@dataclass
class Contribution:
    """What one source knows about a task. A subclass overrides the steps in which it takes part."""

    rows: Sequence[Evidence] = ()
    counts: dict[str, Any] = field(default_factory=dict)  # fields of the sample's summary

    @classmethod
    def among(cls, contributions: Sequence["Contribution"]) -> Self | None:
        """The first of this class, if the task has one."""
        return next((each for each in contributions if isinstance(each, cls)), None)

    def correct(self, rows: Evidence) -> Evidence:
        """Before solving: any source's rows, with what this one knows to be wrong put right."""
        return rows

    def finish(self, phasing: PhasedContig) -> None:
        """After solving: change the phasing in place. The last source goes first."""

    def count(self, phasing: PhasedContig) -> dict[str, Any]:
        """At the end: fields of the sample's summary."""
        return self.counts


class Source:
    """One kind of input. It is opened once, and then asked about each task, perhaps from several threads."""

    samples: Collection[str] = ()  # those that it can phase
    max_ploidy = 2

    def contribute(self, task: Task) -> Contribution:
        raise NotImplementedError

    def state(self) -> Hashable | None:
        """A value that changes whenever a task leaves something behind, or None if there is no telling."""
        return None

    def check_at_end(self, n_records: int) -> None:
        """Object to what shows only once the whole VCF has been read."""
