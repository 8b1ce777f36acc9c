# Every target builds what it needs, in the virtual environment .venv.
PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
PIP := $(BIN)/python -m pip install --quiet --no-compile
export PATH := $(BIN):$(PATH)
# Only what is imported gets compiled, and that is kept.
unexport PYTHONDONTWRITEBYTECODE
BASE ?= HEAD
COUNT ?= 200
SET ?= judge
COMPILED_FROM := setup.py src_pyx gpecore/include $(wildcard gpecore/*.pxd)

.PHONY: demo test test-all test-wide test-arrays test-gpu random-problems lint build wheel docs examples pictures paper bench bench-smoke bench-peers bench-compare sanitize clean

demo: build
	awk '/^```python/ {inside = 1; next} inside && /^```/ {exit} inside' README.md | $(BIN)/python -

test: build $(VENV)/test.installed
	OMP_WAIT_POLICY=passive OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q -p no:benchmark --numprocesses 2

test-all: test test-wide test-arrays
	OMP_WAIT_POLICY=passive OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q -p no:benchmark --numprocesses 2 -m slow

# The kernels with AVX-512's 8 doubles or 16 floats in a vector, on any processor.
test-wide: export GPECORE_KERNELS = baseline
test-wide: build $(VENV)/test.installed
	GPECORE_WIDE=1 $(BIN)/python setup.py --quiet build --build-lib build/wide/lib --build-temp build/wide/objects
	cp -r tests pyproject.toml build/wide/lib
	cd build/wide/lib && $(BIN)/python -c "from gpecore._base import machine; assert machine.kernels().lanes == 8"
	cd build/wide/lib && OMP_WAIT_POLICY=passive OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q -p no:benchmark \
		--numprocesses 2 -m "" -k "not avx" $(addprefix tests/dynamics/test_,kernels.py single.py formulas.py) \
		$(addprefix tests/physics/test_,local_matrix.py losses.py) tests/stationary/test_kernels_at_rest.py

# On the CPU. JAX and PyTorch each get processes of their own.
test-arrays: build $(VENV)/test.installed $(VENV)/arrays.installed
	for library in jax torch; do \
		XP=$$library $(BIN)/python -m pytest -q -p no:benchmark --numprocesses 2 -m "" tests/arrays && \
		XP=$$library $(BIN)/python -m pytest -q bench/test_arrays.py --benchmark-disable || exit; done

# Install the library first, into .venv. As in: make test-gpu XP=torch DEVICE=cuda
test-gpu: build $(VENV)/test.installed
	test -n "$(XP)" || { echo "give XP=cupy, XP=torch or XP=jax"; exit 1; }
	$(PIP) array-api-compat
	$(BIN)/python -m pytest -q -p no:benchmark -m "" tests/arrays
	$(BIN)/python -m pytest -q bench/test_arrays.py --tb=line --benchmark-columns=min,median

# The twin's solutions take most of the time, so they are kept.
random-problems: build $(VENV)/test.installed
	OMP_WAIT_POLICY=passive OPENBLAS_NUM_THREADS=1 $(BIN)/python -m tests.random_problems $(COUNT) \
		--set $(SET) --jobs 2 --cache build/twin

lint: build $(VENV)/lint.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/cython-lint src_pyx/*/*.pyx src_pyx/*/*.pxi gpecore/*.pxd
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# The first install compiles too, so only later edits need more.
build: $(VENV)/ready
	test -z "$$(find $(COMPILED_FROM) -newer $<)" || $(BIN)/python setup.py --quiet build_ext --inplace

# The sdist, and from it a wheel that carries its own OpenMP.
wheel: $(VENV)/wheel.installed
	rm -rf dist build/unrepaired
	$(BIN)/python -m build --outdir build/unrepaired .
	$(BIN)/auditwheel repair --wheel-dir dist build/unrepaired/*.whl
	mv build/unrepaired/*.tar.gz dist

docs: build $(VENV)/docs.installed
	$(BIN)/mkdocs build --strict

examples: build $(VENV)/test.installed $(VENV)/arrays.installed
	for script in $(filter-out examples/paper.py,$(wildcard examples/*.py)); do \
		$(BIN)/python $$script || exit; done

pictures: examples paper
	cd docs/images && for picture in *.png; do cp ../../output/$$picture . || true; done

paper: build $(VENV)/test.installed
	$(BIN)/python examples/paper.py

bench: build $(VENV)/test.installed
	$(BIN)/python -m pytest -q bench --tb=line --benchmark-columns=min,median,rounds

bench-smoke: build $(VENV)/test.installed
	$(BIN)/python -m pytest -q bench --benchmark-disable

bench-peers: build $(VENV)/test.installed
	-$(PIP) --group peers
	$(BIN)/python -m bench.peers

bench-compare: $(VENV)/ready
	$(BIN)/python -m bench.compare $(BASE) $(NEW)

# AddressSanitizer reserves terabytes, so it cannot run the test that limits the address space.
sanitize: build $(VENV)/test.installed
	GPECORE_SANITIZE=1 $(BIN)/python setup.py --quiet build \
		--build-lib build/sanitized/lib --build-temp build/sanitized/objects
	cp -r tests bench pyproject.toml build/sanitized/lib
	cd build/sanitized/lib && ASAN_OPTIONS=detect_leaks=0 \
		LD_PRELOAD="$$($(CC) -print-file-name=libasan.so) $$($(CC) -print-file-name=libstdc++.so)" \
		$(BIN)/python -m pytest -q --capture=sys -k "not public and not a_basis_beyond_the_memory" \
		tests/space/test_space.py tests/usage/test_bad_input.py \
		$(addprefix tests/dynamics/test_,kernels.py schemes.py evolve.py single.py formulas.py) \
		$(addprefix tests/physics/test_,terms.py rotation.py mixtures.py nonlocal.py spinors.py projected.py) \
		$(addprefix tests/embedding/test_,embedding.py manners.py)

clean:
	rm -rf build dist output site gpecore/*.so gpecore.egg-info $(VENV)

$(VENV)/pip: pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	$(PIP) "pip>=25.1"
	touch $@

$(VENV)/ready: $(VENV)/pip
	$(PIP) --group build
	PYTHONWARNINGS="ignore:Editable installation" $(PIP) --no-build-isolation --editable .
	touch $@

$(VENV)/%.installed: $(VENV)/pip
	$(PIP) --group $*
	touch $@
