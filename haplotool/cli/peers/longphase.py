"""LongPhase's command line."""

import re
from collections.abc import Sequence

from haplotool.cli.peers.translation import (
    FLAG,
    VALUE,
    Given,
    Option,
    PeerCommand,
    kept,
    passed,
    refused,
    translate,
    without_effect,
)
from haplotool.core.errors import UsageError

_DEFAULT_PREFIX = "result"
_DEFAULT_MAPPING_QUALITY = "--mapping-quality=1"
_NO_MODCALL = "Leave that step out: methylation is read from the MM and ML tags of the alignments."


def _inputs(given: Given, files: list[str]) -> list[str]:
    """LongPhase looks neither at read groups nor for an index beside its outputs."""
    alignments = [*given.get("--bam-file", ()), *files]
    if "--snp-file" not in given or not alignments:
        raise UsageError("Give the VCF with -s, and the alignments with -b.")
    quality = [] if "--mappingQuality" in given or "--qualityThreshold" in given else [_DEFAULT_MAPPING_QUALITY]
    return [given["--snp-file"][-1], *alignments, "--ignore-read-groups", "--no-index", *quality]


def _prefix(given: Given) -> str:
    return given.get("--out-prefix", [_DEFAULT_PREFIX])[-1]


def _phase(given: Given, files: list[str]) -> list[str]:
    ours = ["phase", *_inputs(given, files), "--include-filtered", f"--output={_prefix(given)}.vcf"]
    if "--sv-file" in given:
        ours.append(f"--extra-output={_prefix(given)}_SV.vcf")
    return ours if "--indels" in given else [*ours, "--only-snvs"]


def _haplotag(given: Given, files: list[str]) -> list[str]:
    output = f"--output={_prefix(given)}.{'cram' if '--cram' in given else 'bam'}"
    ours = ["haplotag", *_inputs(given, files), output, "--longphase-tags"]
    return ours if "--tagSupplementary" in given else [*ours, "--tag-supplementary=skip"]


def _region(name: str, text: str) -> list[str]:
    """LongPhase's `chr1:5` runs to the contig's end."""
    return [f"--region={text}-" if re.fullmatch(r".+:\d+", text) else f"--region={text}"] if text else []


_QUALITY_HELP = "is --mapping-quality, but 1 by default"
_SHARED = (
    kept("-s --snp-file", "the VCF"),
    kept("-b --bam-file", "the alignments"),
    kept("-o --out-prefix", f"of the outputs' names; `{_DEFAULT_PREFIX}` by default"),
    passed("-r --reference"),
    passed("-t --threads"),
    passed("--sv-file", "--extra-vcf"),
    refused("--mod-file", _NO_MODCALL),
    without_effect("-w --sv-window --svWindow"),  # its help has the first long spelling, and its parser the second
    without_effect("-h --sv-threshold --svThreshold"),
)
_TUNING = (
    "--indelQuality", "-x --mismatchRate", "-p --baseQuality", "-e --edgeWeight", "-a --connectAdjacent",
    "-d --distance", "-1 --edgeThreshold", "-L --overlapThreshold", "-m --readConfidence", "-n --snpConfidence",
)  # fmt: skip
_PHASE = (
    *_SHARED,
    kept("--indels", "without it, --only-snvs", FLAG),
    passed("-q --mappingQuality", "--mapping-quality")._replace(help=_QUALITY_HELP),
    *(without_effect(platform, FLAG, "error rates are learnt from the reads") for platform in ("--ont", "--pb")),
    *map(without_effect, _TUNING),
    refused("--dot", "`haplotool explain` shows the reads that link two sites.", FLAG),
)
_HAPLOTAG = (
    *_SHARED,
    kept("--tagSupplementary", "without it, --tag-supplementary=skip", FLAG),
    kept("--cram", "write PREFIX.cram, not PREFIX.bam", FLAG),
    passed("-q --qualityThreshold", "--mapping-quality")._replace(help=_QUALITY_HELP),
    Option("--region", VALUE, _region, "is --region"),
    without_effect("-p --percentageThreshold"),
    refused("--log", "`haplotool haplotag --output-haplotag-list` lists each read's haplotype.", FLAG),
)
_USAGE = "-s VCF -b ALIGNMENTS -r FASTA"
COMMANDS = {"phase": PeerCommand(_PHASE, _USAGE, _phase), "haplotag": PeerCommand(_HAPLOTAG, _USAGE, _haplotag)}


def own_arguments(arguments: Sequence[str]) -> list[str]:
    return translate("longphase", COMMANDS, {"modcall": _NO_MODCALL}, arguments)
