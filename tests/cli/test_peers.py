"""The command lines of WhatsHap and LongPhase."""

import shlex

import pytest
import typer

from haplotool import UsageError
from haplotool.cli.app import build_app
from haplotool.cli.peers import longphase, whatshap
from haplotool.cli.peers.translation import FLAG
from tests.processes import ROOT, run

DATA = ROOT / "test_data"
PEERS = {"whatshap": whatshap, "longphase": longphase}


def ours(line):
    peer, *arguments = shlex.split(line)
    return " ".join(PEERS[peer].own_arguments(arguments))


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("whatshap phase v b --ref=r --ignore-read-group", "phase v b --reference=r --ignore-read-groups"),
        ("whatshap --debug phase v --distrust -o - b c", "phase v b c --output=- --regenotype"),
        ("whatshap phase v b --chrom 1 --chrom 2", "--chromosome=1 --chromosome=2 --no-index"),
        (
            "whatshap haplotag v b --regions 'a:5 b:1:9 c:2-3 d'",
            "--region=a:5- --region=b:1-9 --region=c:2-3 --region=d",
        ),
        ("whatshap haplotag v b", "--tag-supplementary=skip --supplementary-strand-match"),
        ("whatshap haplotag --tag-supplementary -o x v b", "--tag-supplementary=copy-primary --output=x"),
        ("whatshap polyphase v b -p 4", "phase --ploidy=4"),
        ("whatshap unphase -", "unphase -"),
        ("longphase phase -s v -b b -b c --pb", "phase v b c --output=result.vcf --only-snvs"),
        ("longphase phase -s v -b b --sv-file s -o p", "--output=p.vcf --extra-vcf=s --extra-output=p_SV.vcf"),
        ("longphase haplotag -s v -b b --cram --region c:5", "--output=result.cram --region=c:5-"),
    ],
)
def test_translation(line, expected):
    assert set(expected.split()) <= set(ours(line).split())


def test_an_option_that_tunes_the_peer_gets_a_note_and_changes_nothing(caplog):
    caplog.set_level("INFO")
    assert ours("whatshap phase v b --merge-reads --error-rate 0.1") == ours("whatshap phase v b")
    assert [message.split()[0] for message in caplog.messages] == ["--error-rate", "--merge-reads"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("whatshap genotype v b", "use a caller"),
        ("whatshap find_snv_candidates r b", "use a caller"),
        ("whatshap polyphase v b --include-haploid-sets", "has no --include-haploid-sets"),
        ("whatshap phase v b --nonsense", "unrecognized arguments: --nonsense"),
        ("whatshap phase v b --re r", "ambiguous"),
        ("whatshap nonsense", "no command nonsense"),
        ("longphase phase -s v -b b --mod-file m", "MM and ML"),
        ("longphase phase -s v", "with -b"),
    ],
)
def test_refusals(line, message):
    with pytest.raises(UsageError, match=message):
        ours(line)


@pytest.mark.parametrize(("peer", "name"), [(peer, name) for peer in PEERS for name in PEERS[peer].COMMANDS])
def test_every_option_becomes_one_that_we_have(peer, name):
    needed = ["-s", "v", "-b", "b"] if peer == "longphase" else []
    for option in PEERS[peer].COMMANDS[name].options:
        if option.help != "is refused":
            command, *arguments = PEERS[peer].own_arguments(
                [name, *needed, option.name, *["1"][: option.takes != FLAG]]
            )
            parameters = typer.main.get_command(build_app(command)).commands[command].params
            known = {spelling for each in parameters for spelling in (*each.opts, *each.secondary_opts)}
            assert {argument.split("=")[0] for argument in arguments if argument.startswith("-")} <= known


def test_both_peers_lines_phase_as_our_own_does_and_leave_no_index(tmp_path):
    calls, reads, genome = DATA / "calls.vcf.gz", DATA / "reads.bam", DATA / "ref.fa"
    own = run("phase", calls, reads, "-r", genome)
    assert run("whatshap", "phase", "--ref", genome, "-o", tmp_path / "w.vcf.gz", calls, reads).returncode == 0
    done = run("longphase", "phase", "-s", calls, "-b", reads, "-r", genome, "--indels", "--ont", "-o", tmp_path / "l")
    assert done.returncode == 0, done.stderr
    assert sorted(path.name for path in tmp_path.iterdir()) == ["l.vcf", "w.vcf.gz"]
    assert (tmp_path / "l.vcf").read_bytes().split(b"#CHROM")[1] == own.stdout.split(b"#CHROM")[1]
