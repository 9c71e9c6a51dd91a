"""Repeat the experiments of the assembly papers, and write their tables and plots into docs/papers.md."""

import argparse

from tests.bench.papers import bayzid, wang, xie
from tests.bench.papers.haplotypes import read_daly, read_panel


def main():
    parser = argparse.ArgumentParser(description=__doc__, epilog="Results that need a file not given stay as they are.")
    parser.add_argument("--panel", metavar="VCF", help="phased haplotypes of a population, for Xie's real data")
    parser.add_argument("--daly", metavar="TSV", help="the Daly set: a child and its two haplotypes on each line")
    arguments = parser.parse_args()
    daly = read_daly(arguments.daly) if arguments.daly else None
    xie.run(read_panel(arguments.panel) if arguments.panel else None)
    wang.run(daly)
    if daly is not None:
        bayzid.run(daly)


if __name__ == "__main__":
    main()
