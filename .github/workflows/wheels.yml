name: wheels

on:
  workflow_dispatch:
  push:
    tags: ["v*"]

permissions:
  contents: read

jobs:
  wheels:
    strategy:
      fail-fast: false
      matrix:
        include:
          - {os: ubuntu-24.04}
          - {os: ubuntu-24.04-arm}
          # Homebrew's libomp runs on nothing older than the system that it was built for.
          - {os: macos-15, oldest: "15.0"}
          - {os: macos-15-intel, oldest: "15.0"}
    runs-on: ${{ matrix.os }}
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with: {python-version: "3.12"}
      - run: python -m pip install "cibuildwheel>=3.1,<4"
      - run: python -m cibuildwheel --output-dir dist
        env:
          MACOSX_DEPLOYMENT_TARGET: ${{ matrix.oldest }}
      - uses: actions/upload-artifact@v6
        with:
          name: wheels-${{ matrix.os }}
          path: dist/*.whl

  # Built by the same script, and so the same compiler, as the wheel that .ci/windows tests.
  windows:
    strategy:
      fail-fast: false
      matrix: {python: ["3.11", "3.12", "3.13", "3.14"]}
    runs-on: ubuntu-24.04
    container: {image: "mambaorg/micromamba:debian12-slim", options: --user root}
    steps:
      - uses: actions/checkout@v5
      - run: micromamba create --yes --prefix /opt/python --channel conda-forge python=${{ matrix.python }}
      - run: bash .ci/windows-wheel
        env: {PYTHON: /opt/python/bin/python}
      - uses: actions/upload-artifact@v6
        with:
          name: wheels-windows-${{ matrix.python }}
          path: dist/*.whl

  windows-tests:
    needs: windows
    strategy:
      fail-fast: false
      matrix: {python: ["3.11", "3.12", "3.13", "3.14"]}
    runs-on: windows-2025
    defaults: {run: {shell: bash}}
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
      - uses: actions/download-artifact@v7
        with:
          name: wheels-windows-${{ matrix.python }}
          path: dist
      - run: python -m pip install "pip>=25.1"
      - run: python -m pip install --group portable-test dist/*.whl
      - run: rm -r gpecore  # so that the tests find the wheel
      - run: python -m pytest -q --numprocesses auto

  sdist:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v5
      - run: pipx run build --sdist
      - uses: actions/upload-artifact@v6
        with: {name: sdist, path: dist/*.tar.gz}
