# Every target sets up what it needs in .venv. Only Python 3.11 or later and make are required.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
FLOORS ?= build/floors
export PATH := $(abspath $(BIN)):$(PATH)

.PHONY: demo test lint floors dist slurm fuzz tables bench scaling papers test-data clean

demo: $(VENV)/installed
	mkdir -p build
	$(BIN)/haplotool warmup --basic
	$(BIN)/haplotool phase test_data/calls.vcf.gz test_data/reads.bam -r test_data/ref.fa -o build/demo.vcf.gz
	$(BIN)/haplotool compare test_data/truth.vcf.gz build/demo.vcf.gz

test: $(VENV)/installed-test
	$(BIN)/haplotool warmup
	$(BIN)/pytest -q -n auto

lint: $(VENV)/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Builds and installs the wheel on the oldest dependencies allowed. Those have wheels for Python 3.11 and 3.12.
floors:
	$(PYTHON) -m venv --clear $(FLOORS)
	$(PYTHON) -m tests.floors pins > $(FLOORS)/pins.txt
	$(FLOORS)/bin/pip install --quiet --only-binary :all: --requirement $(FLOORS)/pins.txt hatchling
	$(FLOORS)/bin/pip install --quiet --no-build-isolation --constraint $(FLOORS)/pins.txt .
	$(PYTHON) -m tests.floors $(FLOORS)/bin

# The source archive, and from it a wheel for this Python and this kind of machine.
dist: $(VENV)/installed
	$(BIN)/pip install --quiet build
	$(BIN)/python -m build --outdir dist

# As root, with Debian's slurm-wlm, munge, bcftools and iproute2.
slurm: $(VENV)/installed
	$(BIN)/pip install --quiet --editable '.[slurm]'
	$(BIN)/haplotool warmup
	$(BIN)/python -m tests.slurm

fuzz: $(VENV)/installed-test
	$(BIN)/python -m tests.fuzz

# The tables of docs/accuracy.md, whose last section explains the variables. Needs minimap2, samtools and bwa.
tables: $(VENV)/installed-test
	@$(BIN)/python -m tests.bench.tables $(TABLES) $(if $(REAL),--real "$(REAL)") $(if $(SETS),--sets "$(SETS)") \
		$(if $(SEED),--seed $(SEED)) $(if $(TOOLS),--tools $(TOOLS)) $(if $(THREADS),--threads $(THREADS)) \
		$(if $(SMALL),--small) $(if $(UPDATE),--update)

# DATA lists data folders, as tests/bench/peers.py describes them.
bench: $(VENV)/installed-test
	$(BIN)/python -m tests.bench.phasing $(DATA) $(BENCH_OPTIONS)

scaling: $(VENV)/installed-test
	$(BIN)/python -m tests.bench.scaling build/scaling $(DATA)

# REAL is a folder with panels/chr20-eur.vcf.gz and daly-5q31/; without it, only the simulations run.
papers: $(VENV)/installed-test
	$(BIN)/python -m tests.bench.papers.assembly \
		$(if $(REAL),--panel $(REAL)/panels/chr20-eur.vcf.gz --daly $(REAL)/daly-5q31/child-haplotypes.tsv)
	$(BIN)/python -m tests.bench.papers.speed
	$(BIN)/python -m tests.bench.papers.huang $(if $(REAL),--real $(REAL))

test-data: $(VENV)/installed
	$(BIN)/python -m tests.example_data test_data

clean:
	rm -rf $(VENV) build dist

$(VENV)/installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/installed-test: $(VENV)/installed
	$(BIN)/pip install --quiet --editable '.[test]'
	touch $@
