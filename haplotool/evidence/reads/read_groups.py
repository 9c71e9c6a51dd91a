"""Which reads belong to which sample of the VCF."""

import logging
from collections.abc import Sequence
from typing import NamedTuple

from haplotool.core.errors import InputError, UsageError
from haplotool.evidence.reads.read_filter import OTHER_SAMPLE, ReadFilter
from haplotool.formats.alignments.file import Alignments
from haplotool.formats.inputs import decode
from haplotool.formats.variants.header import listing

log = logging.getLogger(__name__)

NO_READ_GROUP = "(none)"


class SampleReads(NamedTuple):
    files: list[tuple[Alignments, ReadFilter]]
    group_names: list[str]  # by the numbers that the filters give; an ID that two files share is one group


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
            groups = dict.fromkeys(owners, OTHER_SAMPLE) | {name: _number(reads, decode(name)) for name in own}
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


def _number(reads: SampleReads, name: str) -> int:
    name = name or NO_READ_GROUP
    if name not in reads.group_names:
        reads.group_names.append(name)
    return reads.group_names.index(name)
