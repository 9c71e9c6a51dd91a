"""The files that a run writes, fed one contig at a time."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress
from typing import TYPE_CHECKING

from haplotool.core.errors import UsageError
from haplotool.core.progress import Progress
from haplotool.core.workers import Workers, listed_if_single
from haplotool.evidence.contig_calls import ContigCalls
from haplotool.evidence.reads.source import Reads
from haplotool.formats.inputs import FilePath
from haplotool.formats.output import open_output
from haplotool.formats.tables.tsv import row_text
from haplotool.formats.text.lines import Lines
from haplotool.formats.variants.field_owners import declare
from haplotool.formats.variants.merging import MAIN_FILE, MergedVcfs
from haplotool.formats.variants.output.editing import edit_calls
from haplotool.formats.variants.output.ordered_fields import ordered_fields
from haplotool.formats.variants.output.writer import write_vcf
from haplotool.phasing.call_tables import (
    CHANGED_HEADING,
    DE_NOVO_HEADING,
    UNPHASED_HEADING,
    changed_rows,
    de_novo_rows,
    unphased_rows,
)
from haplotool.phasing.options import PhaseOptions
from haplotool.phasing.outcome import Outcome
from haplotool.phasing.sources import SourceFiles
from haplotool.phasing.summary import PhaseSummary

if TYPE_CHECKING:
    from haplotool.tagging.alongside import ReadOutputs


@dataclass(frozen=True, kw_only=True)
class OutputFiles:
    vcf: FilePath
    extra_vcfs: Sequence[FilePath] = ()
    bams: Sequence[FilePath] = ()
    read_list: FilePath | None = None
    summary: FilePath | None = None
    unphased: FilePath | None = None
    changed_genotypes: FilePath | None = None
    recombination_list: FilePath | None = None
    de_novo: FilePath | None = None

    def paths(self) -> list[FilePath | None]:
        return [
            self.vcf,
            *self.extra_vcfs,
            *self.bams,
            self.read_list,
            self.summary,
            self.unphased,
            self.changed_genotypes,
            self.recombination_list,
            self.de_novo,
        ]

    def check(self, inputs: SourceFiles) -> None:
        if len(self.extra_vcfs) != len(inputs.extra_vcfs):
            raise UsageError("Give one --extra-output for each --extra-vcf, in the same order.")
        for option, path in (("--recombination-list", self.recombination_list), ("--de-novo", self.de_novo)):
            if path and inputs.ped is None:
                raise UsageError(f"{option} needs --ped.")
        if self.bams and (not isinstance(self.bams, list | tuple) or len(self.bams) != len(inputs.read_files)):
            raise UsageError("Give one --output-bam for each file of reads, in the same order.")


def read_outputs(
    files: OutputFiles,
    vcfs: MergedVcfs,
    reads: Reads,
    options: PhaseOptions,
    command: str,
    workers: Workers,
    stack: contextlib.ExitStack,
) -> "ReadOutputs | None":
    """The tagged reads and the list of reads, if either is wanted."""
    if not (files.bams or files.read_list):
        return None
    from haplotool.tagging.alongside import ReadOutputs
    from haplotool.tagging.options import HaplotagOptions

    tagging = HaplotagOptions(
        regions=options.regions,
        only_snvs=options.only_snvs,
        supplementary_distance=options.supplementary_distance,
        index=options.index,
        compression_level=options.compression_level,
    )
    return ReadOutputs(vcfs, reads, files.bams, files.read_list, tagging, command, workers, stack)


class Outputs:
    """Each file is finished when `stack` closes."""

    def __init__(
        self,
        files: OutputFiles,
        vcfs: MergedVcfs,
        fields: Sequence[str],
        reads: "ReadOutputs | None",
        options: PhaseOptions,
        command: str,
        stack: contextlib.ExitStack,
    ) -> None:
        """`fields` are the FORMAT fields to declare."""
        self._extras, self._reads, self._workers = vcfs.extras, reads, vcfs.workers
        self._summary = stack.enter_context(open_output(files.summary)) if files.summary else None
        self._tables = []
        for path, heading, rows in (
            (files.unphased, UNPHASED_HEADING, unphased_rows),
            (files.changed_genotypes, CHANGED_HEADING, changed_rows),
            (files.de_novo, DE_NOVO_HEADING, de_novo_rows),
        ):
            if path:
                self._tables.append((stack.enter_context(open_output(path)), rows))
                self._tables[-1][0].write(heading)
        given = [(vcfs.header, vcfs.path), *((extra.header, extra.path) for extra in vcfs.extras)]
        headers = [declare(header, fields, path).with_command(command) for header, path in given]
        self._ordered = ordered_fields(*headers)
        self._write, *self._write_extras = (
            stack.enter_context(write_vcf(path, header, options.index, vcfs.workers, options.compression_level))
            for path, header in zip([files.vcf, *files.extra_vcfs], headers, strict=True)
        )

    def add(self, contig: ContigCalls, outcomes: Sequence[Outcome]) -> None:
        extra_lines: list[list[bytes]] = [[] for _ in self._extras]

        def edit(lot: tuple[int, Lines]) -> tuple[int, Lines]:
            edit_calls([outcome.editor for outcome in outcomes], *lot, self._ordered)
            return lot

        for first, lines in self._workers.map(
            edit, listed_if_single(contig.records.drain()), self._workers.threads + 1
        ):
            for table, rows in self._tables:
                table.writelines(map(row_text, rows(outcomes, first, lines)))
            if self._reads:
                self._reads.add_lines(contig.name, lines)
            if contig.files is None:
                self._write(lines)
                continue
            files = contig.files[first : first + len(lines)]
            self._write(list(compress(lines, files == MAIN_FILE)))
            for number, own in enumerate(extra_lines, MAIN_FILE + 1):
                own += compress(lines, files == number)
        for extra, own in zip(self._extras, extra_lines, strict=True):
            extra.replace(contig.name, own)
        if self._reads:
            self._reads.end_contig(contig.name)

    def finish(self, progress: Progress) -> None:
        """An extra VCF keeps its own order of contigs, so it is written last."""
        for extra, write in zip(self._extras, self._write_extras, strict=True):
            for contig in extra.lots:
                write(extra.lines(contig))
        if self._reads:
            self._reads.finish(progress)

    def add_summary(self, summary: PhaseSummary) -> None:
        if self._summary:
            self._summary.write(summary.to_json().encode())
