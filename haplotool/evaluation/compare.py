"""Comparing phasings of one sample, by WhatsHap's definitions."""

import contextlib
import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from haplotool.core.arrays import Array, previous
from haplotool.core.errors import InputError, UsageError
from haplotool.evaluation.agreement import Errors, count_errors, joint_blocks, polyploid_blocks
from haplotool.evaluation.callset import CountedCalls, Selection, choose_sample, read_contigs
from haplotool.evaluation.stats import Lengths, SampleStats, contig_blocks
from haplotool.formats.contig_names import SAME_BUILD, ContigNames
from haplotool.formats.inputs import FilePath
from haplotool.formats.variants.header import listing
from haplotool.formats.variants.reader import VcfReader


@dataclass(frozen=True)
class CompareOptions:
    sample: str | None = None
    ignore_sample_name: bool = False
    names: tuple[str, ...] = ()  # of the data sets; by default file0, file1...
    selection: Selection = field(default_factory=Selection)


class Dataset(NamedTuple):
    name: str
    path: FilePath
    sample: str
    lengths: Lengths
    contigs: dict[str, CountedCalls]

    def stats(self) -> SampleStats:
        return SampleStats(self.path, self.sample, list(map(contig_blocks, self.contigs.values())), self.lengths)


class ContigComparison(NamedTuple):
    """Two phasings of a contig."""

    contig: str
    errors: Errors
    largest: Errors  # within the joint block with the most calls
    largest_positions: Array
    largest_agrees: Array  # for each of those, under the best way to match the haplotypes
    pairs: Array  # (2, pairs): the left and right call of each assessed pair, as rows of the second phasing
    pair_positions: Array  # (2, pairs)
    switched: Array  # (pairs,)


class PairComparison(NamedTuple):
    truth: Dataset
    query: Dataset
    contigs: list[ContigComparison]

    def total(self) -> Errors:
        return Errors.total(contig.errors for contig in self.contigs)


@dataclass(frozen=True)
class Comparison:
    options: CompareOptions
    datasets: list[Dataset]
    contigs: list[str]  # those that all have, in the first one's order
    pairs: list[PairComparison]  # every two of the data sets


def compare_phasings(paths: Sequence[FilePath], options: CompareOptions | None = None) -> Comparison:
    """Compare every two of the VCFs. The measures are symmetric, but by custom the truth comes first."""
    options = options or CompareOptions()
    names = options.names or [f"file{number}" for number in range(len(paths))]
    if len(paths) < 2:
        raise UsageError("A comparison needs at least two VCFs: the truth, then the phasing to assess.")
    if len(names) != len(paths):
        raise UsageError(f"--names gives {len(names)} for {len(paths)} VCFs. Give one name each, with commas between.")
    with contextlib.ExitStack() as stack:
        readers = open_readers(paths, stack)
        samples = _choose_samples(readers, options)
        selection = replace(options.selection, multiallelic_polyploids=True)
        datasets = [read_dataset(*each, selection) for each in zip(names, readers, samples, strict=True)]
    datasets[1:] = [match_contigs(dataset, datasets[0]) for dataset in datasets[1:]]
    contigs = shared_contigs(datasets)
    return Comparison(options, datasets, contigs, [compare_pair(*two, contigs) for two in combinations(datasets, 2)])


def compare(
    truth: FilePath,
    query: FilePath,
    *,
    sample: str | None = None,
    ignore_sample_name: bool = False,
    only_snvs: bool = False,
    all_records: bool = False,
) -> dict[str, Errors]:
    """The errors of one phasing against another, as `haplotool compare` counts them: by contig, and as "ALL"."""
    options = CompareOptions(sample, ignore_sample_name, selection=Selection(only_snvs, all_records))
    (pair,) = compare_phasings([truth, query], options).pairs
    return {contig.contig: contig.errors for contig in pair.contigs} | {"ALL": pair.total()}


def open_readers(paths: Sequence[FilePath], stack: contextlib.ExitStack) -> list[VcfReader]:
    if [os.fspath(path) for path in paths].count("-") > 1:
        raise UsageError("Only one VCF can come from standard input. Give the others as files.")
    return [stack.enter_context(VcfReader(path)) for path in paths]


def read_dataset(name: str, reader: VcfReader, sample: str, selection: Selection, qualities: bool = False) -> Dataset:
    contigs = {contig.name: contig for (contig,) in read_contigs(reader, [sample], selection, qualities)}
    return Dataset(name, reader.path, sample, reader.header.contigs, contigs)


def _choose_samples(readers: Sequence[VcfReader], options: CompareOptions) -> list[str]:
    for reader in readers:
        reader.header.sample_numbers([], reader.path)
    if options.ignore_sample_name:
        return [_only_or_named(reader, options.sample) for reader in readers]
    if options.sample is not None:
        return [choose_sample(reader, options.sample) for reader in readers]
    shared = set(readers[0].header.samples)
    for reader in readers[1:]:
        if shared.isdisjoint(reader.header.samples):
            cause = f"it has the sample {listing(reader.header.samples)}, where {readers[0].path} has {listing(shared)}"
            raise InputError(reader.path, cause, "If they are the same individual, add --ignore-sample-name.")
        shared.intersection_update(reader.header.samples)
    if len(shared) > 1:
        raise InputError(readers[-1].path, f"the VCFs share the samples {listing(shared)}", "Pick one with --sample.")
    return [shared.pop()] * len(readers)


def _only_or_named(reader: VcfReader, sample: str | None) -> str:
    samples = reader.header.samples
    if len(samples) > 1 and sample is None:
        raise InputError(reader.path, f"it has the samples {listing(samples)}", "Pick one with --sample.")
    return choose_sample(reader, sample if len(samples) > 1 else None)


def match_contigs(dataset: Dataset, model: Dataset) -> Dataset:
    """`dataset` under the contig names of `model`, where those differ by `chr`. Different builds are refused."""
    names = ContigNames(model.path, {name: model.lengths.get(name) or 0 for name in model.contigs})
    contigs, lengths = {}, {}
    for own, contig in dataset.contigs.items():
        name = names.find(own, None, dataset.path) or own
        if name in dataset.contigs:
            name = own
        if names.lengths.get(name):  # both lengths are needed to tell builds apart
            names.find(own, dataset.lengths.get(own), dataset.path)
        contigs[name], lengths[name] = contig._replace(name=name), dataset.lengths.get(own)
    return dataset._replace(contigs=contigs, lengths=lengths)


def shared_contigs(datasets: Sequence[Dataset]) -> list[str]:
    first = datasets[0]
    shared = list(first.contigs)
    for dataset in datasets[1:]:
        if shared and dataset.contigs and dataset.contigs.keys().isdisjoint(shared):
            cause = f"no contig is shared: it has {listing(dataset.contigs)}, where {first.path} has {listing(shared)}"
            raise InputError(dataset.path, cause, SAME_BUILD)
        shared = [name for name in shared if name in dataset.contigs]
    return shared


def compare_pair(truth: Dataset, query: Dataset, contigs: Sequence[str]) -> PairComparison:
    return PairComparison(truth, query, [_compare_contig(truth.contigs[name], query.contigs[name]) for name in contigs])


def _compare_contig(truth: CountedCalls, query: CountedCalls) -> ContigComparison:
    joint = joint_blocks([truth.calls, query.calls])
    differs, rows, left = joint.sides[0] != joint.sides[1], joint.rows[1], joint.pairs
    diploid, largest = query.calls.ploidies[rows] == 2, joint.blocks == np.bincount(joint.blocks, minlength=1).argmax()
    errors = [count_errors(differs[diploid], joint.blocks[diploid])]
    in_largest = count_errors(differs[largest], joint.blocks[largest])
    agrees, switched = differs == (2 * differs[largest].sum() >= largest.sum()), differs != previous(differs)
    for sites, own, found in polyploid_blocks(truth.calls, query.calls, joint):
        errors.append(own)
        in_largest = own if largest[sites.start] else in_largest
        agrees[sites], switched[sites] = found.wrong_alleles == 0, found.switches > 0
    pairs = np.array([rows[left], rows[left + 1]])
    return ContigComparison(
        contig=truth.name,
        errors=Errors.total(errors),
        largest=in_largest,
        largest_positions=query.calls.positions[rows[largest]],
        largest_agrees=agrees[largest],
        pairs=pairs,
        pair_positions=query.calls.positions[pairs],
        switched=switched[left + 1],
    )
