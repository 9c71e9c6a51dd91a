"""Which reads belong to which sample of the VCF."""

import logging
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from haplotool.core.errors import InputError, UsageError
from haplotool.evidence.reads.read_filter import OTHER_SAMPLE, ReadFilter
from haplotool.formats.alignments.file import Alignments
from haplotool.formats.inputs import decode
from haplotool.formats.variants.header import listing

log = logging.getLogger(__name__)

NO_READ_GROUP = "(none)"


class ReadGroup(NamedTuple):
    """One read group of one file, which is taken to be one library."""

    file: Alignments
    identifier: bytes  # empty in a file that declares none

    @property
    def name(self) -> str:
        return decode(self.identifier) or NO_READ_GROUP

    @property
    def full_name(self) -> str:
        return f"{self.file.name}:{self.name}" if self.identifier else str(self.file.name)


class SampleReads(NamedTuple):
    files: list[tuple[Alignments, ReadFilter]]
    groups: list[ReadGroup]  # by the numbers that the filters give

    @property
    def group_names(self) -> list[str]:
        """The IDs, with the file's name where several files have the same."""
        counts = Counter(group.name for group in self.groups)
        return [group.name if counts[group.name] == 1 else group.full_name for group in self.groups]


def match_samples(
    files: Sequence[Alignments], samples: Sequence[str], ignore_read_groups: bool, min_mapping_quality: int
) -> dict[str, SampleReads]:
    """The reads of each of `samples` that has any. It is an error if none has."""
    if ignore_read_groups and len(samples) > 1:
        raise UsageError(f"--ignore-read-groups needs one sample. Choose among {listing(samples)} with --sample.")
    matched: dict[str, SampleReads] = {}
    for file in files:
        owners = file.header.read_groups
        if ignore_read_groups or not any(owners.values()):
            if len(samples) > 1:
                cause = f"no read group names a sample, and the VCF has {listing(samples)}"
                raise InputError(file.name, cause, "Choose one with --sample, or add SM with `samtools addreplacerg`.")
            owners = dict.fromkeys(owners or [b""], samples[0])
        named = {owner for owner in owners.values() if owner}
        for sample in named.intersection(samples):
            reads = matched.setdefault(sample, SampleReads([], []))
            own = [name for name, owner in owners.items() if owner == sample or len(named) == 1]
            groups = dict.fromkeys(owners, OTHER_SAMPLE) | {name: len(reads.groups) + at for at, name in enumerate(own)}
            reads.groups.extend(ReadGroup(file, name) for name in own)
            untagged = OTHER_SAMPLE if len(named) > 1 else groups[own[0]]
            reads.files.append((file, ReadFilter.of(groups, untagged, min_mapping_quality)))
    for file in files:
        if not any(file is used for reads in matched.values() for used, _ in reads.files):
            named = {owner for owner in file.header.read_groups.values() if owner}
            cause = f"its reads are from {listing(named)}, but the VCF's samples are {listing(samples)}"
            if not matched:
                raise InputError(file.name, cause, "If they are the same individual, add --ignore-read-groups.")
            log.warning("%s is not used: %s.", file.name, cause)
    if matched and (without := [sample for sample in samples if sample not in matched]):
        log.info("No read group is from %s.", listing(without))
    return matched
