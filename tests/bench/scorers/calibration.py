"""The errors that PQ and LQ predict, beside those that a truth shows."""

from collections import Counter, defaultdict
from typing import NamedTuple

from tests.scoring import heterozygous, read_calls


class Claim(NamedTuple):
    kind: str  # "site" or "link"
    error_probability: float
    wrong: bool


def _probability(quality):
    return 0.0 if quality == "." else 10 ** (-int(quality) / 10)


def claims(truth_path, phased_path):
    """A claim for each true site between two others of its block, and for each link between true sites.

    A site is wrong if it is flipped between two neighbours that agree. A link is wrong if a switch remains there once
    the flips are undone. Its probability is the sum over the LQs from one true site to the next.
    """
    truth, blocks, since_true_site = heterozygous(read_calls(truth_path)[0]), defaultdict(list), Counter()
    for key, call in heterozygous(read_calls(phased_path)[0]).items():
        if call.phase_set is None or call.fields.get("PQ", ".") == ".":
            continue
        block = key[0], call.phase_set
        since_true_site[block] += _probability(call.fields.get("LQ", "."))
        if key in truth and truth[key].phase_set is not None:
            row = call.alleles == truth[key].alleles, _probability(call.fields["PQ"]), since_true_site.pop(block)
            blocks[block, truth[key].phase_set].append(row)
    found = []
    for rows in blocks.values():
        agrees, site_probabilities, link_probabilities = map(list, zip(*rows, strict=True))
        for at in range(1, len(rows) - 1):
            flipped = agrees[at - 1] == agrees[at + 1] != agrees[at]
            found.append(Claim("site", site_probabilities[at], flipped))
            agrees[at] ^= flipped
        found += [Claim("link", link_probabilities[at], agrees[at] != agrees[at - 1]) for at in range(1, len(rows))]
    return found


def predicted_errors(truth_path, phased_path):
    return sum(claim.error_probability for claim in claims(truth_path, phased_path))
