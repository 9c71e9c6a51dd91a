"""Running haplotool and the phasers on PATH as whole processes.

A data folder holds ref.fa, reads.bam, calls.vcf.gz, truth.vcf.gz, and a file `profile` that names the read type.
"""

import os
import shutil
import subprocess
import sys
from typing import NamedTuple

HAPLOTOOL = f"{sys.executable} -m haplotool"
PROGRAMS = {
    "haplotool": (),
    "LongPhase": ("longphase",),
    "HapCUT2": ("HAPCUT2", "extractHAIRS"),
    "WhatsHap": ("whatshap",),
}


class Cost(NamedTuple):
    wall: float  # seconds
    cpu: float
    memory: float  # peak megabytes
    read: float  # megabytes, on Linux


# A child's peak memory starts at its parent's, so a small process of its own does the measuring.
_MEASURE = """
import os, sys, time
start = time.perf_counter()
_, status, usage = os.wait4(os.spawnvp(os.P_NOWAIT, "sh", ["sh", "-c", f"({sys.argv[1]}) > /dev/null"]), 0)
read = int(open("/proc/self/io").read().split()[1]) if os.path.exists("/proc/self/io") else 0
print(time.perf_counter() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, read / 2**20)
sys.exit(status != 0)
"""


def require(*programs):
    if missing := [program for program in programs if not shutil.which(program)]:
        raise SystemExit(f"Not on PATH: {', '.join(missing)}. Debian and Bioconda have packages of the same names.")


def measure(command, folder=None):
    """The cost of a shell command, which must succeed."""
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    done = subprocess.run(
        [sys.executable, "-S", "-c", _MEASURE, command], cwd=folder, env=environment, capture_output=True
    )
    if done.returncode:
        raise SystemExit(f"{command} failed:\n{done.stderr.decode(errors='replace')[-1000:]}")
    return Cost(*map(float, done.stdout.split()))


def typical(command, folder=None, runs=3):
    return sorted(measure(command, folder) for _ in range(runs))[runs // 2]


def phase_command(data, threads=2, reads="reads.bam", calls="calls.vcf.gz"):
    return f"{HAPLOTOOL} phase {data / calls} {data / reads} -r {data}/ref.fa -t {threads} -o out.vcf"


def command_of(tool, data, profile, threads=2, reads="reads.bam"):
    """The command that writes out.vcf, on the settings that the tool's manual gives for the read type, or None."""
    calls, reads_path, genome = (data / name for name in ("calls.vcf.gz", reads, "ref.fa"))
    pacbio = profile in ("hifi", "clr")
    if tool == "haplotool":
        return phase_command(data, threads, reads)
    if tool == "LongPhase" and profile != "illumina":
        platform = "--pb" if pacbio else "--ont"
        return f"longphase phase {platform} --indels -t {threads} -s {calls} -b {reads_path} -r {genome} -o out"
    if tool == "HapCUT2":
        platform = "" if profile == "illumina" else "--pacbio 1" if pacbio else "--ont 1"
        return (
            f"gzip -dc {calls} > calls.vcf; "
            f"extractHAIRS --VCF calls.vcf --bam {reads_path} --ref {genome} --indels 1 {platform} --out fragments && "
            "HAPCUT2 --VCF calls.vcf --fragments fragments --output blocks && mv blocks.phased.VCF out.vcf"
        )
    if tool == "WhatsHap":
        return f"whatshap phase -r {genome} -o out.vcf {calls} {reads_path}"
    return None


def profile_of(data):
    return (data / "profile").read_text().strip()


def commands(data, threads=2, reads="reads.bam"):
    """The command of each tool that is on PATH and takes the folder's read type."""
    installed = (tool for tool, programs in PROGRAMS.items() if all(map(shutil.which, programs)))
    found = {tool: command_of(tool, data, profile_of(data), threads, reads) for tool in installed}
    return {tool: command for tool, command in found.items() if command}
