"""Writing lines as .vcf, .vcf.gz or .bcf, with an index for the last two."""

import contextlib
import logging
import os
import shutil
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

from haplotool.core.errors import InputError
from haplotool.core.workers import ALONE, Workers
from haplotool.formats.compression import bgzf
from haplotool.formats.inputs import FilePath
from haplotool.formats.output import is_stream, open_output, staged
from haplotool.formats.temporary import INDEX_ROOM_BYTES, naming_temporary_errors, temporary_folder
from haplotool.formats.text.lines import Lines
from haplotool.formats.variants.bcf import text_to_bcf
from haplotool.formats.variants.field_owners import as_written
from haplotool.formats.variants.header import VcfHeader

if TYPE_CHECKING:
    from haplotool.formats.variants.output.tabix import Places, TabixBuilder

log = logging.getLogger(__name__)

WriteLines = Callable[[Sequence[bytes]], None]

_PIECE_BYTES = 1 << 18  # at least; each ends in a short block
_PIECES_PER_THREAD = 4


@contextlib.contextmanager
def write_vcf(
    path: FilePath, header: VcfHeader, index: bool = True, workers: Workers = ALONE, level: int | None = None
) -> Iterator[WriteLines]:
    """Yields a function that takes records without their line ends. The path's suffix picks the format."""
    name = os.fspath(path).lower()
    if name.endswith((".bam", ".cram", ".sam")):
        raise InputError(path, "the output is a VCF, but is named like alignments", "End its name in .vcf.gz or .bcf.")
    if name.endswith(".bcf"):
        with _write_bcf(path, replace(header, newline=b"\n"), index, level) as write:
            yield write
    elif not name.endswith((".gz", ".bgz")):
        with open_output(path) as stream, _write_plain(stream, header) as write:
            yield write
    elif is_stream(path) or not index:
        with open_output(path) as stream, _write_bgzf(stream, header, level, workers, None) as write:
            yield write
    else:
        from haplotool.formats.variants.output.tabix import TabixBuilder

        tabix = TabixBuilder()
        with staged(path) as draft:
            with open(draft, "wb") as file, _write_bgzf(file, header, level, workers, tabix) as write:
                yield write
            if tabix.fits and "LEN" not in header.declared("FORMAT"):  # which ends a reference block in VCF 4.5
                Path(f"{draft}.tbi").write_bytes(tabix.finish())
            else:
                _index(path, draft, ("tbi", "csi"))  # .tbi is the usual one, but ends at 512 Mb


@contextlib.contextmanager
def _in_pieces(header: VcfHeader, n_pieces: int, flush: Callable[[list[bytes]], None]) -> Iterator[WriteLines]:
    """Hand on the header and then the text, some pieces at a time, so that a run that fails early prints nothing."""
    header, translate = as_written(header)
    pieces, pending = [header.text()], bytearray()

    def write(lines: Sequence[bytes]) -> None:
        text = translate(Lines.of(lines).text) if translate else Lines.of(lines).text
        text = text if header.newline == b"\n" else text.replace(b"\n", header.newline)
        if len(pending) + len(text) < _PIECE_BYTES:
            pending.extend(text)
            return
        pieces.append(bytes(pending) + text)
        pending.clear()
        if len(pieces) >= n_pieces:
            flush(pieces)
            pieces.clear()

    yield write
    flush([*pieces, bytes(pending)] if pending else pieces)


def _write_plain(stream: BinaryIO, header: VcfHeader) -> contextlib.AbstractContextManager[WriteLines]:
    return _in_pieces(header, 1, stream.writelines)


@contextlib.contextmanager
def _write_bgzf(
    stream: BinaryIO, header: VcfHeader, level: int | None, workers: Workers, tabix: "TabixBuilder | None"
) -> Iterator[WriteLines]:
    def compress(text: bytes) -> tuple[bytes, "Places | None"]:
        view, starts = memoryview(text), range(0, len(text), bgzf.PAYLOAD_BYTES)
        blocks = [bgzf.compress(view[start : start + bgzf.PAYLOAD_BYTES], level) for start in starts]
        return b"".join(blocks), tabix.locate(text, blocks) if tabix and not text.startswith(b"#") else None

    def flush(pieces: list[bytes]) -> None:
        for packed, places in workers.map(compress, pieces):
            if tabix and places:
                tabix.add_places(places, stream.tell())
            stream.write(packed)

    with _in_pieces(header, _PIECES_PER_THREAD * workers.threads, flush) as write:
        yield write
    stream.write(bgzf.END_OF_FILE)


@contextlib.contextmanager
def _write_bcf(path: FilePath, header: VcfHeader, index: bool, level: int | None) -> Iterator[WriteLines]:
    if is_stream(path):
        with temporary_folder() as folder:
            with naming_temporary_errors(), _draft_bcf(path, Path(folder, "out.bcf"), header, level) as write:
                yield write
            with open(Path(folder, "out.bcf"), "rb") as finished, open_output(path) as stream:
                shutil.copyfileobj(finished, stream)
        return
    with staged(path) as draft:
        with _draft_bcf(path, draft, header, level) as write:
            yield write
        if index:
            _index(path, draft, ("csi",))


@contextlib.contextmanager
def _draft_bcf(name: FilePath, draft: Path, header: VcfHeader, level: int | None) -> Iterator[WriteLines]:
    text = draft.with_name("records.vcf")
    with open(text, "wb") as file, _write_plain(file, header) as write:
        yield write
    text_to_bcf(name, text, draft, level)


def _index(name: FilePath, draft: Path, kinds: Sequence[str]) -> None:
    """A record that htslib cannot index is no reason to lose the run, but a full disk is a failure."""
    from haplotool.formats.htslib import run_tool

    for kind in kinds:
        if run_tool(draft, "bcftools", "index", f"--{kind}", str(draft)):
            return
        Path(f"{draft}.{kind}").unlink(missing_ok=True)
    draft.with_name(f"{draft.name}.room").write_bytes(os.urandom(INDEX_ROOM_BYTES))
    log.warning("%s is complete, but has no index. `bcftools index` will name the record that prevents one.", name)
