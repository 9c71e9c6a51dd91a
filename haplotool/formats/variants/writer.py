"""Writing lines as .vcf, .vcf.gz or .bcf, with an index for the last two."""

import contextlib
import logging
import os
import shutil
import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

from haplotool.formats.compression import bgzf
from haplotool.formats.inputs import FilePath
from haplotool.formats.output import is_stream, open_output, staged
from haplotool.formats.variants.bcf import text_to_bcf
from haplotool.formats.variants.header import VcfHeader

log = logging.getLogger(__name__)

WriteLines = Callable[[Sequence[bytes]], None]

_INDEX_ROOM_BYTES = 1 << 22  # more than the index of a human genome's calls takes


@contextlib.contextmanager
def write_vcf(path: FilePath, header: VcfHeader, index: bool = True) -> Iterator[WriteLines]:
    """Yields a function that takes records without their line ends. The path's suffix picks the format."""
    name = os.fspath(path).lower()
    compressed = name.endswith((".gz", ".bgz"))
    if name.endswith(".bcf"):
        with _write_bcf(path, replace(header, newline=b"\n"), index) as write:
            yield write
    elif compressed and index and not is_stream(path):
        with staged(path) as draft:
            with open(draft, "wb") as file, _write_text(file, header, compressed) as write:
                yield write
            _index(path, draft, ("tbi", "csi"))  # .tbi is the usual one, but ends at 512 Mb
    else:
        with open_output(path) as stream, _write_text(stream, header, compressed) as write:
            yield write


@contextlib.contextmanager
def _write_text(stream: BinaryIO, header: VcfHeader, compressed: bool) -> Iterator[WriteLines]:
    pending = bytearray(header.text())  # held back, so that a run that fails early prints nothing

    def flush() -> None:
        stream.write(bgzf.compress(bytes(pending)) if compressed else pending)
        pending.clear()

    def write(lines: Sequence[bytes]) -> None:
        pending.extend(header.newline.join([*lines, b""]))
        if len(pending) >= bgzf.PAYLOAD_BYTES:
            flush()

    yield write
    flush()
    if compressed:
        stream.write(bgzf.END_OF_FILE)


@contextlib.contextmanager
def _write_bcf(path: FilePath, header: VcfHeader, index: bool) -> Iterator[WriteLines]:
    with contextlib.ExitStack() as stack:
        if is_stream(path):
            draft = Path(stack.enter_context(tempfile.TemporaryDirectory()), "out.bcf")
        else:
            draft = stack.enter_context(staged(path))
        text = draft.with_name("records.vcf")
        with open(text, "wb") as file, _write_text(file, header, compressed=False) as write:
            yield write
        text_to_bcf(path, text, draft)
        if is_stream(path):
            with open(draft, "rb") as finished, open_output(path) as stream:
                shutil.copyfileobj(finished, stream)
        elif index:
            _index(path, draft, ("csi",))


def _index(name: FilePath, draft: Path, kinds: Sequence[str]) -> None:
    """A record that htslib cannot index is no reason to lose the run, but a full disk is a failure."""
    from haplotool.formats.htslib import run_tool

    for kind in kinds:
        if run_tool(draft, "bcftools", "index", f"--{kind}", str(draft)):
            return
        Path(f"{draft}.{kind}").unlink(missing_ok=True)
    draft.with_name(f"{draft.name}.room").write_bytes(os.urandom(_INDEX_ROOM_BYTES))
    log.warning("%s is complete, but has no index. `bcftools index` will name the record that prevents one.", name)
