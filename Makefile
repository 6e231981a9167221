# Every target sets up what it needs in .venv, given Python 3.11 or later and a C++20 compiler.

PYTHON ?= python3
WERROR ?= OFF

BIN := .venv/bin
export PATH := $(CURDIR)/$(BIN):$(PATH)

# Folders are listed too, since their times change when a file is removed.
NATIVE := pyproject.toml CMakeLists.txt $(shell find cpp)
# Build tools that stay in .venv keep their paths, so only the C++ that changed is compiled again.
INSTALL := $(BIN)/python -m pip install --quiet --no-build-isolation
EDITABLE := $(INSTALL) -Cbuild-dir=build/editable -Ccmake.define.STEMFOLD_WERROR=$(WERROR) --editable

.PHONY: demo test lint sanitize wheel-test clean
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
	$(BIN)/clang-format --dry-run --Werror $(filter %.cpp %.hpp %.h,$(NATIVE))

# Needs GCC on Linux. Python is not built with the sanitizers, so their library is preloaded, and
# libstdc++ with it for exceptions to work. With -S, the editable install cannot shadow this build.
sanitize: .venv/installed-dev
	rm -rf build/sanitized
	$(INSTALL) --no-deps --target build/sanitized -Cbuild-dir=build/sanitize \
	    -Ccmake.define.STEMFOLD_SANITIZE=ON -Ccmake.build-type=RelWithDebInfo -Cinstall.strip=false .
	PYTHONPATH="$(CURDIR)/build/sanitized:$$($(BIN)/python -c 'import site; print(site.getsitepackages()[0])')" \
	LD_PRELOAD="$$($(CXX) -print-file-name=libasan.so) $$($(CXX) -print-file-name=libstdc++.so)" \
	ASAN_OPTIONS=detect_leaks=0 UBSAN_OPTIONS=print_stacktrace=1 \
	    $(BIN)/python -S -m pytest --capture=sys tests/factor tests/align

# The wheel is built from the source archive and run with no extras, so a file or a dependency
# that either of them lacks shows here.
wheel-test: .venv/installed-dev
	rm -rf dist
	$(BIN)/python -m build
	folder=$$(mktemp -d) && trap 'rm -rf "$$folder"' EXIT && cd "$$folder" && \
	    "$(CURDIR)/$(BIN)/python" -m venv venv && \
	    venv/bin/python -m pip install --quiet "$(CURDIR)"/dist/*.whl && \
	    venv/bin/stemfold demo && test -s stemfold-demo/canon/flute.wav

clean:
	rm -rf .venv build dist stemfold-demo .benchmarks .hypothesis .*_cache
	find python tests bench scripts -name __pycache__ -prune -exec rm -rf {} +

.venv/tools:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
	    { echo "stemfold needs Python 3.11 or later. Name one: make PYTHON=python3.11"; exit 1; }
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet "pip>=23.1" scikit-build-core pybind11 cmake ninja
	@touch $@

.venv/installed: .venv/tools $(NATIVE)
	@echo "Compiling and installing stemfold. The first time takes a few minutes."
	$(EDITABLE) .
	@touch $@

.venv/installed-dev: .venv/tools $(NATIVE)
	@echo "Compiling and installing stemfold and its development tools."
	$(EDITABLE) ".[dev]"
	@touch $@ .venv/installed
