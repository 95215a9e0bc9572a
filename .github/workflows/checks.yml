# The make targets of .ci/run, less the SLURM tests, which need Debian's packages and root.
name: checks

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  make:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        target: [lint, docs, test, test-install]
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      # The tests also need a browser and a C compiler, which the runner has.
      - name: Install the programs that the tests call
        if: matrix.target == 'test'
        run: |
          sudo apt-get update
          sudo apt-get install --yes --no-install-recommends \
            libopenblas0-pthread octave texlive-latex-base texlive-latex-recommended
      - run: make ${{ matrix.target }}
