"""Dealing reads into one file for each haplotype."""

import contextlib
import logging
import os
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from haplotool.core.errors import InputError, UsageError
from haplotool.formats.alignments.raw_reads import RawRead, read_raw
from haplotool.formats.alignments.raw_reads_writer import RawWriter
from haplotool.formats.inputs import FilePath, open_input
from haplotool.formats.output import all_or_none, check_outputs
from haplotool.formats.tables.haplotag_list import UNTAGGED, ListedRead, read_haplotag_list, unquoted
from haplotool.formats.tables.tsv import Row, write_tables

log = logging.getLogger(__name__)

_MATE_SUFFIXES = (b"/1", b"/2")  # aligners drop these from a FASTQ's names


@dataclass(frozen=True)
class SplitOptions:
    outputs: tuple[FilePath | None, ...]  # for H1, H2...; None writes that haplotype nowhere
    untagged: FilePath | None = None
    add_untagged: bool = False  # also write the untagged reads with every haplotype
    only_largest_block: bool = False  # reads outside each contig's block with the most reads are untagged
    discard_unknown_reads: bool = False
    histogram: FilePath | None = None
    index: bool = True
    compression_level: int | None = None


@dataclass
class SplitCounts:
    lengths: list[Counter[int]]  # reads by length: untagged, H1, H2...
    unlisted: int = 0  # untagged or discarded, because the list does not name them

    @property
    def reads(self) -> list[int]:
        return [lengths.total() for lengths in self.lengths]


def split_reads(reads: FilePath, haplotag_list: FilePath, options: SplitOptions) -> SplitCounts:
    """Copy each record of a FASTQ, SAM or BAM, unchanged and in order, to the output of its haplotype."""
    paths = [options.untagged, *options.outputs]
    if all(path is None for path in [*paths, options.histogram]):
        raise UsageError("There is nothing to write. Give --output-h1, --output-h2 or --output-untagged.")
    if [os.fspath(reads), os.fspath(haplotag_list)] == ["-", "-"]:
        raise UsageError("The reads and the list cannot both come from standard input. Give one as a file.")
    check_outputs([*paths, options.histogram], [reads, haplotag_list])
    with all_or_none(), contextlib.ExitStack() as stack:
        source = read_raw(reads, stack.enter_context(open_input(reads)))
        writers = [
            None if path is None else RawWriter(path, source, stack, options.index, options.compression_level)
            for path in paths
        ]
        haplotypes = _haplotypes(haplotag_list, options)
        counts = _deal(source.reads, haplotypes, writers, options)
        for writer in filter(None, writers):
            writer.finish()
        write_tables([(options.histogram, _histogram_rows(counts))])
    if not any(counts.reads[1:]):
        log.warning(
            "No read of %s has a haplotype in %s. Check that the list was made from these reads.", reads, haplotag_list
        )
    return counts


def _haplotypes(path: FilePath, options: SplitOptions) -> dict[bytes, int]:
    """A name on several lines has the haplotype of those that are tagged, or none if they disagree."""
    listed: Iterable[ListedRead] = read_haplotag_list(path, len(options.outputs))
    if options.only_largest_block:
        listed = _in_largest_blocks(path, list(listed))
    haplotypes: dict[bytes, int] = {}
    disputed = set()
    for name, haplotype, _ in listed:
        known = haplotypes.get(name, UNTAGGED)
        if known and haplotype and known != haplotype:
            disputed.add(name)
        haplotypes[name] = known or haplotype
    if disputed:
        log.warning("%s: reads listed with two haplotypes count as untagged: %d.", path, len(disputed))
        haplotypes.update(dict.fromkeys(disputed, UNTAGGED))
    for name in [name for name in haplotypes if name.startswith(b'"')]:  # the quotes may be its own, or a spreadsheet's
        haplotypes.setdefault(unquoted(name), haplotypes[name])
    return haplotypes


def _in_largest_blocks(path: FilePath, listed: Sequence[ListedRead]) -> Iterator[ListedRead]:
    largest: dict[bytes, tuple[bytes, bytes]] = {}
    for block, _ in Counter(read.block for read in listed if read.haplotype).most_common():
        if block is None:
            cause = "--only-largest-block needs the phaseset and chromosome columns"
            raise InputError(path, cause, "Give the list that `haplotag --output-haplotag-list` writes.")
        largest.setdefault(block[0], block)
    kept = set(largest.values())
    return (read if read.block in kept else read._replace(haplotype=UNTAGGED) for read in listed)


def _deal(
    reads: Iterable[RawRead], haplotypes: dict[bytes, int], writers: Sequence[RawWriter | None], options: SplitOptions
) -> SplitCounts:
    targets = [[writer] if writer else [] for writer in writers]
    if options.add_untagged:
        targets[UNTAGGED] = list(filter(None, writers))
    counts = SplitCounts([Counter() for _ in writers])
    for name, length, record in reads:
        haplotype = haplotypes.get(name)
        if haplotype is None and name.endswith(_MATE_SUFFIXES):
            haplotype = haplotypes.get(name[:-2])
        if haplotype is None:
            counts.unlisted += 1
            if options.discard_unknown_reads:
                continue
            haplotype = UNTAGGED
        counts.lengths[haplotype][length] += 1
        for writer in targets[haplotype]:
            writer.write(record)
    return counts


def _histogram_rows(counts: SplitCounts) -> Iterator[Row]:
    yield "#length", "count-untagged", *(f"count-h{number}" for number in range(1, len(counts.lengths)))
    for length in sorted(set().union(*counts.lengths)):
        yield length, *(lengths[length] for lengths in counts.lengths)
