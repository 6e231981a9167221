# Every target sets up what it needs in .venv, given Python 3.11 or later and a C++20 compiler.

PYTHON ?= python3
WERROR ?= OFF
SANITIZE ?= OFF
BUILD_TYPE ?= None
# The tests that drive the kernels on small arrays.
KERNEL_TESTS ?= tests/factor/test_twin.py tests/factor/test_terms.py tests/factor/test_spectral.py \
    tests/factor/test_matrix.py tests/factor/test_envelopes.py tests/factor/test_compiled.py \
    tests/separation/test_spatial.py::test_the_kernels_match_the_formulas \
    tests/align/test_segment.py \
    tests/separation/test_unmixing.py::test_the_solver_matches_the_normal_equations \
    tests/instruments/test_paths.py::test_the_search_scores_as_a_plain_viterbi_does \
    tests/refine/test_network.py::test_silence_and_scraps_stay_finite \
    tests/tensors/test_sources.py::test_the_partial_sweep_matches_the_general_one \
    tests/live/test_stream.py::test_new_partials_are_estimated_by_least_squares \
    tests/live/test_following.py::test_holds_through_a_written_rest \
    -k "not thread_count and not avx2"

BIN := .venv/bin
export PATH := $(abspath $(BIN)):$(PATH)

# Folders are listed too, since their times change when a file is removed.
NATIVE := pyproject.toml CMakeLists.txt $(shell find cpp)
# Build tools that stay in .venv keep their paths, so only the C++ that changed is compiled again.
INSTALL := $(BIN)/python -m pip install --quiet --no-build-isolation
EDITABLE := $(INSTALL) -Cbuild-dir=build/editable -Ccmake.define.STEMFOLD_WERROR=$(WERROR) --editable
# As pip does for an ordinary install. Where Python may not write it, every start would compile.
BYTECODE := $(BIN)/python -m compileall -q python

.PHONY: demo test lint docs kernels bindings sanitize wheel wheel-test clean
.NOTPARALLEL:

demo: .venv/installed
	$(BIN)/stemfold demo --overwrite

test: .venv/installed-dev
	$(BIN)/python -m pytest

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	@$(BIN)/clang-format --dry-run --Werror $(filter %.cpp %.hpp %.h,$(NATIVE))

# The manual as a site, in build/site. It fails on a broken link or an undocumented public name.
docs: .venv/installed-dev
	$(BIN)/python -m scripts.make_site

# For Linux. Builds the kernels alone with $(CXX), and tests them in place of the installed ones.
# Without optimisation that takes half a minute; BUILD_TYPE=Release takes several.
KERNELS = build/kernels-$(notdir $(CXX))-$(SANITIZE)
kernels: .venv/installed-dev
	cmake -S . -B $(KERNELS) -G Ninja --log-level=WARNING -DCMAKE_BUILD_TYPE=$(BUILD_TYPE) \
	    -DCMAKE_CXX_COMPILER=$(CXX) -DSTEMFOLD_BINDINGS=OFF -DSTEMFOLD_WERROR=$(WERROR) \
	    -DSTEMFOLD_SANITIZE=$(SANITIZE)
	cmake --build $(KERNELS) -- --quiet
	LD_PRELOAD="$(PRELOAD) $(CURDIR)/$(KERNELS)/libstemfold_kernels.so" \
	    $(BIN)/python -m pytest -p no:cacheprovider --capture=sys $(KERNEL_TESTS)

# Checks that $(CXX) accepts the bindings too. As one unit, they parse pybind11 only once.
bindings: .venv/installed-dev
	$(CXX) -std=c++20 -fsyntax-only -Icpp $$($(BIN)/python -m pybind11 --includes) \
	    $(addprefix -include ,$(filter cpp/bindings/%.cpp,$(NATIVE))) -x c++ /dev/null

# Needs GCC. Python is not built with the sanitizers, so their library is preloaded, and libstdc++
# with it for exceptions to work.
sanitize:
	ASAN_OPTIONS=detect_leaks=0 UBSAN_OPTIONS=print_stacktrace=1 $(MAKE) kernels SANITIZE=ON \
	    PRELOAD="$$($(CXX) -print-file-name=libasan.so) $$($(CXX) -print-file-name=libstdc++.so)"

# For Linux. The wheel is built from the source archive, so a file that the archive lacks shows
# here, and auditwheel then adds the OpenMP runtime to it. With REUSE=1 it is built from this folder
# instead, and nothing is compiled again.
wheel: .venv/installed-dev
	rm -rf dist wheelhouse
	$(BIN)/python -m build -Ccmake.define.STEMFOLD_WERROR=$(WERROR) \
	    $(if $(REUSE),--wheel --no-isolation -Cbuild-dir=build/editable)
	$(BIN)/auditwheel repair --wheel-dir wheelhouse dist/*.whl

# As a user has it: with no extras, and far from this folder.
wheel-test: wheel
	folder=$$(mktemp -d) && trap 'rm -rf "$$folder"' EXIT && cd "$$folder" && \
	    "$(abspath $(BIN))/python" -m venv venv && \
	    venv/bin/python -m pip install --quiet "$(CURDIR)"/wheelhouse/*.whl && \
	    venv/bin/python "$(CURDIR)/scripts/check_install.py"

clean:
	rm -rf .venv build dist wheelhouse stemfold-demo .benchmarks .hypothesis .*_cache
	find python tests bench scripts -name __pycache__ -prune -exec rm -rf {} +

.venv/tools:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
	    { echo "stemfold needs Python 3.11 or later. Name one: make PYTHON=python3.11"; exit 1; }
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet "pip>=23.1" scikit-build-core pybind11 cmake ninja
	@touch $@

.venv/installed: .venv/tools $(NATIVE)
	@echo "Compiling and installing stemfold. The first time takes a few minutes."
	$(EDITABLE) ".[practice]"
	@$(BYTECODE)
	@touch $@

.venv/installed-dev: .venv/tools $(NATIVE)
	@echo "Compiling and installing stemfold and its development tools."
	$(EDITABLE) ".[dev]"
	@$(BYTECODE)
	@touch $@ .venv/installed
