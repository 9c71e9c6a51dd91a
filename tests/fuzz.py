"""Mutated files through `phase`, with numba's bounds checks on. Each must give a result or a named error.

    python -m tests.fuzz [--cases N] [--seed N] [--first N] [--target NAME]...

Case N of a target and seed is always the same, so `--target T --first N --cases 1` repeats a finding. After a crash
or a hang, the file `current` in the folder that is printed at the start names the case.
"""

import argparse
import faulthandler
import gzip
import logging
import os
import random
import resource
import shutil
import sys
import tempfile
import traceback
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import pysam

import haplotool
from haplotool.formats.compression import bgzf
from tests import builders as build

HANG_SECONDS = 60
MEMORY_BYTES = 4 << 30  # of address space: a length field that sizes an allocation runs into this
EDGES = [
    0,
    1,
    2,
    0x7F,
    0x80,
    0xFF,
    0x100,
    0x7FFF,
    0xFFFF,
    1 << 16,
    (1 << 28) - 5,
    (1 << 31) - 1,
    1 << 31,
    (1 << 32) - 1,
]
DECLARED = [("FORMAT", "PL"), ("FORMAT", "PS"), ("FORMAT", "GQ"), ("INFO", "END")]
UNRAISABLE = []  # errors in finalisers, as pysam has after a failure
WORDS = [
    *(
        b"",
        b".",
        b"*",
        b"0",
        b"-1",
        b"1e999",
        b"nan",
        b"2147483648",
        b"9" * 18,
        b"9" * 5000,
        b"\xb2",
        b"\0",
        b"\r",
        b"#",
    ),
    *(b"\t", b"\n", b":", b",", b"|", b"/", b"<DEL>", b"N", b"A" * 3000, b"END=99999999999999", b"SVLEN=-9999999999"),
    *(b"GT", b"PS", b"1/2", b"2|1", b"0/999999999", b"chr2"),
]


def overwrite(rng, data, start=0):
    """Change a few bytes, or set a little-endian number to an edge or near its value."""
    data = bytearray(data)
    for _ in range(rng.choice([1, 1, 1, 2, 8])):
        width = rng.choice([1, 1, 2, 4, 4])
        at = rng.randrange(start, len(data) - width + 1)
        old = int.from_bytes(data[at : at + width], "little")
        new = rng.choice([rng.choice(EDGES), old + rng.randint(-16, 16), old ^ 1 << rng.randrange(8 * width)])
        data[at : at + width] = (new % (1 << 8 * width)).to_bytes(width, "little")
    return bytes(data)


def mutate(rng, data):
    """Overwrite, cut short, or drop or repeat a stretch."""
    at, size = rng.randrange(len(data)), rng.choice([1, 4, 30, 500])
    changed = [data[:at], data[:at] + data[at + size :], data[: at + size] + data[at:]]
    return rng.choice(changed) if rng.random() < 0.3 else overwrite(rng, data)


def reword(rng, text):
    """Replace a few values, most often those of records."""
    for _ in range(rng.choice([1, 1, 2, 6])):
        start = end = rng.randrange(rng.choice([0, *[max(text.find(b"\nchr1\t"), 0)] * 4]), len(text) + 1)
        while start and text[start - 1] not in b"\t\n:,;=":
            start -= 1
        while end < len(text) and text[end] not in b"\t\n:,;":
            end += 1
        text = text[:start] + rng.choice(WORDS) + text[end:]
    return text


def packed(payload):
    """Stored, not deflated: a change that keeps the length then keeps the offsets that the index has."""
    return b"".join(bgzf.compress(payload[at : at + 1500], 0) for at in range(0, len(payload), 1500)) + bgzf.END_OF_FILE


def inside(change):
    """Change the inflated bytes, so that the checksum does not hide them from the parser."""
    return lambda rng, data: packed(change(rng, gzip.decompress(data)))


def overwrite_records(rng, payload):
    return overwrite(rng, payload, payload.index(b"read") - 36)


class Target(NamedTuple):
    victim: str  # the file that is changed
    change: Callable[[random.Random, bytes], bytes]
    calls: str = "calls.vcf"
    reads: str = "bai.bam"
    checksummed: bool = False  # then any result must be that of the sound file


TARGETS = {
    "bgzf": Target("bai.bam", mutate, checksummed=True),
    "bam-records": Target("bai.bam", inside(overwrite_records)),
    "bam-unindexed": Target("bare.bam", inside(mutate), reads="bare.bam"),
    "bai": Target("bai.bam.bai", mutate),
    "csi": Target("csi.bam.csi", inside(mutate), reads="csi.bam"),
    "crai": Target("reads.cram.crai", inside(reword), reads="reads.cram"),
    "vcf-values": Target("calls.vcf", reword),
    "vcf-bytes": Target("calls.vcf", mutate),
    "vcf-bgzf": Target("calls.vcf.gz", mutate, calls="calls.vcf.gz", checksummed=True),
    "tbi": Target("calls.vcf.gz.tbi", inside(mutate), calls="calls.vcf.gz"),
    "bcf": Target("calls.bcf", inside(mutate), calls="calls.bcf"),
}


def make_files(folder):
    """Short reads, so that most bytes are structure and not bases, with each kind of operation and tag."""
    one = [build.snv(100, "0/1:30,0,30", format="GT:PL"), build.deletion(115, 2), build.deletion(140, 60)]
    other = [build.insertion(107, 3, "1|0:7:20.5", format="GT:PS:GQ"), build.snv(125)]
    symbolic = build.Record(150, build.BASES[149], "<DEL>", info="END=260")
    tags = ["XB:B:s,1,2", "XZ:Z:text", "XF:f:1", "RG:Z:run"]
    reads = build.reads_of(one, other, 90, 215, depth=2, tags=tags) + build.reads_of(one[:2], other, 95, 130, depth=3)
    reads += build.mates(build.read(one, 92, 110), build.read(other, 104, 135), "pair")
    reads += [build.Read(96, "2H2S5=1X2P3M9N4M", build.BASES[93:108], tags=tags), replace(reads[-3], contig="chr2")]
    reads += [build.Read(96, "12S12N", build.BASES[95:107], tags=["CH:B:I,96,17,18,80", "RG:Z:other"])]
    reads += [
        build.Read(95, "36S36N", build.BASES[94:130], tags=["CH:B:I,576", "RG:Z:run"]),
        build.Read(0, "*", "AC", contig="*", flag=4),
    ]
    sam = build.sam_text(reads, [("run", build.SAMPLE), ("other", "stranger")])
    genome = build.write_fasta(folder / "ref.fa")
    payload = gzip.decompress(build.write_alignments(folder / "bare.bam", sam, False).read_bytes())
    payload = payload.replace(b"CHBI", b"CGBI")  # given a short CIGAR in a CG tag, htslib would move it back
    (folder / "bare.bam").write_bytes(packed(payload))
    for name, flags in (("bai.bam", []), ("csi.bam", ["-c"])):
        (folder / name).write_bytes(packed(payload))
        pysam.index(*flags, str(folder / name))
    build.write_alignments(folder / "reads.cram", sam, reference=genome)
    records = sorted([*one, *other, symbolic], key=lambda record: record.position)
    meta = [f'##{kind}=<ID={key},Number=.,Type=String,Description="">' for kind, key in DECLARED]
    text = build.vcf_text([*records, build.snv(100, contig="chr2"), build.snv(125, contig="chr2")], meta=meta)
    for name, index in (("calls.vcf", None), ("calls.vcf.gz", "tbi"), ("calls.bcf", None)):
        build.write_vcf(folder / name, text, index)


def run(folder, target, genome, regions):
    return build.run_phase(folder, folder / target.calls, folder / target.reads, genome, regions=regions).text


def try_case(folder, target, rng):
    """The outcome: "result" or "refused". Anything else is raised."""
    victim = folder / target.victim
    sound, status = victim.read_bytes(), victim.stat()
    genome = folder / "ref.fa" if target.reads.endswith("cram") or rng.random() < 0.8 else None
    regions = ["chr1", "chr2"] * (target.victim.endswith("tbi") or rng.random() < 0.3)
    try:
        victim.write_bytes(target.change(rng, sound))
        if not target.victim.endswith("tbi"):
            os.utime(victim, ns=(status.st_atime_ns, status.st_mtime_ns))
        result = run(folder, target, genome, regions)
    except haplotool.HaplotoolError:
        return "refused"
    finally:
        victim.write_bytes(sound)
        os.utime(victim, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert not target.checksummed or result == run(folder, target, genome, regions), "a wrong result, and no error"
    return "result"


def fuzz(folder, name, seed, numbers):
    outcomes = Counter(result=0, refused=0, findings=0)
    for number in numbers:
        (folder / "current").write_text(case := f"--seed {seed} --target {name} --first {number} --cases 1\n")
        faulthandler.dump_traceback_later(HANG_SECONDS, exit=True)
        try:
            UNRAISABLE.clear()
            outcome = try_case(folder, TARGETS[name], random.Random(f"{seed} {name} {number}"))
            assert not UNRAISABLE, f"a traceback would be printed: {UNRAISABLE[0].exc_value}"
            outcomes[outcome] += 1
        except Exception:
            outcomes["findings"] += 1
            print(f"FINDING {case}{traceback.format_exc(limit=-3)}", flush=True)
        faulthandler.cancel_dump_traceback_later()
    return outcomes


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--cases", type=int, default=5000, help="per target")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--target", action="append", choices=TARGETS)
    arguments = parser.parse_args()
    os.environ["NUMBA_BOUNDSCHECK"] = "1"
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    from numba import config

    assert config.BOUNDSCHECK, "numba was imported before its bounds checks were turned on"
    faulthandler.enable()
    sys.unraisablehook = UNRAISABLE.append
    logging.disable()
    pysam.set_verbosity(0)
    folder = Path(tempfile.mkdtemp(prefix="haplotool-fuzz-"))
    print(f"Working in {folder}", flush=True)
    make_files(folder)
    for target in TARGETS.values():  # compiles, and shows that the sound files give a phase
        assert b"|" in run(folder, target, folder / "ref.fa", [])
    if sys.platform == "linux":
        resource.setrlimit(resource.RLIMIT_AS, (MEMORY_BYTES, MEMORY_BYTES))
    findings = 0
    for name in arguments.target or TARGETS:
        outcomes = fuzz(folder, name, arguments.seed, range(arguments.first, arguments.first + arguments.cases))
        print(f"{name:<14}", *(f"{count:>7} {outcome}" for outcome, count in outcomes.items()), flush=True)
        findings += outcomes["findings"]
    shutil.rmtree(folder)
    return 1 if findings else 0


if __name__ == "__main__":
    sys.exit(main())
