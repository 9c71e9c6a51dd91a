"""`python -m haplotool`."""

from haplotool.cli.app import main

main()
