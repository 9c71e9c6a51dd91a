"""The files that the examples run on: one contig, with two blocks of two SNVs that no single read joins."""

import random
from collections.abc import Iterable, Sequence
from pathlib import Path

_GENOME = "".join(random.Random(0).choices("ACGT", k=3000))
_STARTS, _READ_BASES = (100, 2100), 100  # of the reads on each block, from 0
_LONG_READ_BASES = 800  # enough for methylation to be used
_SITES = [start + offset for start in _STARTS for offset in (30, 60)]
_ALTS = _GENOME.translate(str.maketrans("ACGT", "CGTA"))
_OTHER = "".join(_ALTS[at] if at in _SITES else base for at, base in enumerate(_GENOME))
_PANEL_SAMPLES = 200  # too many to copy from them all
_TUMOUR_BASES = 400_000  # enough for an imbalance to be believed
_FIRST_MATE, _SECOND_MATE = 0x41, 0x81


def write_example_files(folder: Path) -> None:
    texts = {
        "ref.fa": f">c\n{_GENOME}\n",
        "calls.vcf": _vcf(["0/1"]),
        "dense.vcf": _vcf(["0/1"], range(_SITES[0], len(_GENOME), 200)),
        "twice.vcf": _vcf(["0/1"], sorted(2 * _SITES)),
        "deletion.vcf": _vcf(["0/1"]) + f"c\t2901\t.\t{_GENOME[2900:2902]}\t{_GENOME[2900]}\t.\t.\t.\tGT\t0/1\n",
        "family.vcf": _vcf(["0/1", "0/0", "0/1", "0/0"]),
        "family.ped": "f s2 s0 s1 1 0\nf s3 s0 s1 2 0\n",
        "tetraploid.vcf": _vcf(["0/0/1/1"]),
        "panel.vcf": _vcf(["0|1", "1|0"] * (_PANEL_SAMPLES // 2)),
        "fragments.txt": "1 a 1 00 ??\n1 b 1 11 ??\n" * 4,
        "reads.sam": _sam(_reads()),
        "parent.sam": _sam(["@RG\tID:parent\tSM:s0", *_reads("RG:Z:parent")]),
        "methylated.sam": _sam(_reads("MM:Z:C+m;", size=_LONG_READ_BASES)),
        "barcoded.sam": _sam(_reads("BX:Z:{}-1")),
        "contact.sam": _sam(_contact()),
        "mosaic.txt": "1 a 1 000 ???\n1 a 1 000 ???\n1 b 1 110 ???\n1 c 1 111 ???\n" * 20,
        **_tumour(),
    }
    for name, text in texts.items():
        (folder / name).write_text(text)


def _vcf(calls: Sequence[str], sites: Iterable[int] = _SITES, length: int = len(_GENOME)) -> str:
    header = [
        "##fileformat=VCFv4.2",
        f"##contig=<ID=c,length={length}>",
        '##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">',
        "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT" + "".join(f"\ts{n}" for n in range(len(calls))),
    ]
    records = ["\t".join([f"c\t{at + 1}\t.\t{_GENOME[at]}\t{_ALTS[at]}\t.\t.\t.\tGT", *calls]) for at in sites]
    return "\n".join([*header, *records, ""])


def _sam(reads: Iterable[str], length: int = len(_GENOME)) -> str:
    return "\n".join([f"@SQ\tSN:c\tLN:{length}", *reads, ""])


def _read(name: str, number: int, start: int, flag: int = 0, mate: str = "*\t0", size: int = _READ_BASES) -> str:
    bases = (_GENOME, _OTHER)[number % 2][start : start + size]
    return f"{name}\t{flag}\tc\t{start + 1}\t60\t{size}M\t{mate}\t0\t{bases}\t{'?' * size}"


def _reads(*tags: str, size: int = _READ_BASES) -> list[str]:
    """A tag's {} stands for the read's number on its block."""
    return [
        "\t".join([_read(f"r{start}.{number}", number, start, size=size), *(tag.format(number) for tag in tags)])
        for start in _STARTS
        for number in range(8)
    ]


def _tumour() -> dict[str, str]:
    """Sites with an allelic imbalance, on a longer contig that has no reference."""
    starts, header = range(0, _TUMOUR_BASES, _TUMOUR_BASES // 20), _vcf(["0/1"], (), _TUMOUR_BASES)
    records = [f"c\t{start + 2}\t.\tA\tC\t.\t.\t.\tGT\t0/1\n" for start in starts]
    reads = [
        f"r{start}.{number}\t0\tc\t{start + 1}\t60\t3M\t*\t0\t0\tG{'AC'[site % 2 == (number < 6)]}T\t???"
        for site, start in enumerate(starts)
        for number in range(30)
    ]
    return {"tumour.vcf": header + "".join(records), "tumour.sam": _sam(reads, _TUMOUR_BASES)}


def _contact() -> list[str]:
    ends = zip(_STARTS, (_FIRST_MATE, _SECOND_MATE), _STARTS[::-1], strict=True)
    mates = [_read("pair", 0, start, flag, f"=\t{mate + 1}") + "\tRG:Z:pairs" for start, flag, mate in ends]
    return ["@RG\tID:pairs\tSM:s0", *mates]
