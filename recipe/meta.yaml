# Builds the checkout that holds this file. For Bioconda, give the release's `url` and `sha256` in place of `path`,
# its number in place of the next line, and the project's address as `about: home`.
{% set version = load_file_regex(load_file="../haplotool/core/version.py", regex_pattern='__version__ = "(.+)"', from_recipe_dir=True).group(1) %}

package:
  name: haplotool
  version: {{ version }}

source:
  path: ..

build:
  number: 0
  skip: true  # [win or py < 311]
  # The package is not noarch: it holds machine code, for one Python and one numba.
  script:
    # The `deflate` package only carries libdeflate, which conda installs by itself.
    - sed -i.orig '/"deflate>=/d' pyproject.toml
    - {{ PYTHON }} -m pip install . --no-deps --no-build-isolation --no-cache-dir -vv
  entry_points:
    - haplotool = haplotool.cli.app:main
  # libdeflate is loaded at run time, and any release will do. Its pin would clash with those of htslib and libtiff.
  ignore_run_exports:
    - libdeflate
  run_exports:
    - {{ pin_subpackage("haplotool", max_pin="x.x") }}

requirements:
  # The build runs each command once to compile its kernels, so it needs the libraries too.
  host:
    - python
    - pip
    - hatchling
    - cyvcf2 >=0.33
    - highspy >=1.8
    - libdeflate
    - numba >=0.61
    - numpy >=2.0
    - pysam >=0.23
    - python-isal >=1.6
    - rich >=13.8
    - typer >=0.26,<0.29
  run:
    - python
    - cyvcf2 >=0.33
    - highspy >=1.8
    - libdeflate
    - llvmlite >=0.44
    - matplotlib-base >=3.8.4
    - {{ pin_compatible("numba", min_pin="x.x.x", max_pin="x.x.x") }}
    - numpy >=2.0
    - pysam >=0.23
    - python-isal >=1.6
    - rich >=13.8
    - typer >=0.26,<0.29

test:
  source_files:
    - test_data
  commands:
    - HAPLOTOOL_CACHE_DIR=cache haplotool phase test_data/calls.vcf.gz test_data/reads.bam -r test_data/ref.fa -o phased.vcf.gz 2> log
    - haplotool compare test_data/truth.vcf.gz phased.vcf.gz
    # It compiled nothing, and it found libdeflate.
    - test ! -e cache
    - test "$(grep -c libdeflate log)" = 0
    - test -f "$(haplotool workflow)"

about:
  license: MIT
  license_file: LICENSE
  summary: Fast, accurate read-based variant phasing with calibrated confidence
