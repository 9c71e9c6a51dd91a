"""The command lines of WhatsHap and LongPhase."""

import shlex

import pytest
import typer

from haplotool import UsageError
from haplotool.cli.app import build_app
from haplotool.cli.peers import longphase, whatshap
from haplotool.cli.peers.translation import FLAG
from tests.builders import Result, read, reads_of, sam_text, snv, vcf_text, write_alignments, write_fasta, write_vcf
from tests.evaluation.builders import run as run_here
from tests.processes import ROOT, run
from tests.tagging.builders import phased, records_of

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


@pytest.mark.parametrize("command", ["phase", "haplotag"])
def test_longphase_takes_the_spellings_of_its_help_and_of_its_parser(command):
    plain = f"longphase {command} -s v -b b"
    for options in ("--svWindow 20 --svThreshold=0.1", "--sv-window 20 --sv-threshold 0.1", "-w 20 -h 0.1"):
        assert ours(f"{plain} {options}") == ours(plain)


def test_longphase_uses_reads_of_any_mapping_quality_above_0_and_writes_pq(tmp_path):
    one, other = snv(100), snv(200)
    reads = [*reads_of([one], [other], mapping_quality=1, tags=("PQ:i:3",)), read(mapping_quality=0, tags=("PQ:i:3",))]
    bam, genome = write_alignments(tmp_path / "in.bam", sam_text(reads)), write_fasta(tmp_path / "ref.fa")
    calls, common = write_vcf(tmp_path / "in.vcf", vcf_text([one, other])), f"-b {bam} -r {genome} -o {tmp_path}/out"
    run_here(*ours(f"longphase phase -s {calls} {common} -q 2").split())
    assert ours(f"longphase phase -s {calls} {common} -q 2").count("--mapping-quality") == 1
    assert Result((tmp_path / "out.vcf").read_bytes()).phase == "0/1 0/1"
    run_here(*ours(f"longphase phase -s {calls} {common}").split())
    assert Result((tmp_path / "out.vcf").read_bytes()).phase == "0|1 1|0"
    run_here(*ours(f"longphase haplotag -s {tmp_path}/out.vcf {common}").split())
    *tagged, untagged = records_of(tmp_path / "out.bam")
    assert [each.get_tag("PQ") for each in tagged] == [min(each.get_tag("PC"), 40) for each in tagged]
    assert (len(tagged), untagged.get_tags()) == (8, [])
    write_vcf(calls, vcf_text([phased(100), phased(200, "0|1")]))
    write_alignments(bam, sam_text([read([one])]))
    run_here(*ours(f"longphase haplotag -s {calls} {common}").split())
    first = records_of(tmp_path / "out.bam")[0]
    assert first.get_tag("PC") > first.get_tag("PQ") == 40
