"""Reading back the JSON of `phase --summary`."""

import json
from typing import Any, NamedTuple

from haplotool.core.errors import InputError
from haplotool.formats.inputs import FilePath, decode
from haplotool.formats.text.decoding import read_saved_text
from haplotool.formats.variants.header import listing

_FORMAT_VERSION = 1
_REMEDY = "Give the file that `haplotool phase --summary` wrote for this VCF."


class RunSummary(NamedTuple):
    """What a run says of itself and of one sample."""

    versions: dict[str, Any]
    settings: dict[str, Any]
    phased: int | None
    unphased: dict[str, int]  # by reason
    reads: dict[str, int]  # `used`, and each reason for skipping some
    fragments: dict[str, int]  # `used`, and each reason for setting some aside
    warnings: list[str]


def read_summary(path: FilePath, sample: str) -> RunSummary:
    """Keys that we do not know are ignored, and those that an earlier release did not write are taken as empty."""
    try:
        document = json.loads(decode(read_saved_text(path)))
    except (ValueError, RecursionError) as error:
        raise InputError(path, "this is not JSON", _REMEDY, getattr(error, "lineno", None)) from None
    if not isinstance(document, dict) or "format_version" not in document:
        raise InputError(path, "this is not a summary", _REMEDY)
    if document["format_version"] != _FORMAT_VERSION:
        cause = f"its format_version is {document['format_version']!r}, not {_FORMAT_VERSION}"
        raise InputError(path, cause, "Use the version of haplotool that wrote it.")
    samples = _mapping(path, document, "samples")
    if sample not in samples:
        raise InputError(
            path,
            f"it has no sample {sample}, only {listing(samples) or 'none'}",
            f"{_REMEDY[:-1]}, or pick a --sample.",
        )
    own = _mapping(path, samples, sample)
    reads = _mapping(path, own, "reads")
    return RunSummary(
        versions=_mapping(path, document, "versions"),
        settings=_mapping(path, document, "settings"),
        phased=_counts(path, {"phased": own["phased"]})["phased"] if "phased" in own else None,
        unphased=_counts(path, _mapping(path, own, "unphased")),
        reads=_counts(path, ({"used": reads["used"]} if "used" in reads else {}) | _mapping(path, reads, "skipped")),
        fragments=_fragments(path, _mapping(path, own, "matrix")),
        warnings=_texts(path, own, "warnings"),
    )


def _fragments(path: FilePath, matrix: dict[str, Any]) -> dict[str, int]:
    set_aside = _counts(path, _mapping(path, matrix, "set_aside"))
    rows = _counts(path, {"rows": matrix.get("rows", 0)})["rows"]
    return {"used": max(rows - sum(set_aside.values()), 0)} | set_aside


def _texts(path: FilePath, parent: dict[str, Any], key: str) -> list[str]:
    texts = parent.get(key, [])
    if not isinstance(texts, list) or not all(isinstance(text, str) for text in texts):
        raise InputError(path, f"{key!r} is not a list of texts", _REMEDY)
    return texts


def _mapping(path: FilePath, parent: dict[str, Any], key: str) -> dict[str, Any]:
    value = parent.get(key, {})
    if not isinstance(value, dict):
        raise InputError(path, f"{key!r} is not a JSON object", _REMEDY)
    return value


def _counts(path: FilePath, values: dict[str, Any]) -> dict[str, int]:
    for key, value in values.items():
        if not isinstance(value, int) or not 0 <= value < 1 << 63:
            raise InputError(path, f"{key!r} is not a count", _REMEDY)
    return values
