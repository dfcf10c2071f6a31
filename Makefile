# `make demo` and `make test` set up all they need in .venv.
PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

# NVIDIA ships its CPU-only engine builder for x86 Linux; elsewhere the tests that use it skip.
ifeq ($(shell uname -sm),Linux x86_64)
BUILDER := ,rtx
endif

.PHONY: demo test lint native system-packages

demo: .venv/for-demo
	$(BIN)/rfcrate demo --force

test: native
	$(BIN)/pytest --numprocesses auto --maxprocesses 8 --dist worksteal

lint: .venv/for-tests
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/lint-imports
	$(BIN)/mypy
	find runtime tests benchmarks -name '*.[ch]' | xargs $(BIN)/clang-format --dry-run --Werror

# The install builds the C library too, but the compiler may have come later, or the C changed.
# With no compiler, the tests that need the library skip. With one, a failed build fails a test.
native: .venv/for-tests system-packages
	-$(BIN)/python -m rfcrate_runtime.backends.native

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/for-demo: pyproject.toml constraints.txt | $(BIN)/python
	$(PIP) --editable '.[train]'
	touch $@

.venv/for-tests: pyproject.toml constraints.txt | $(BIN)/python
	$(PIP) --only-binary tensorrt-rtx-cu13-libs,tensorrt-rtx-cu13-bindings \
		--editable '.[train,openvino,mqtt,web,hdf5,dev$(BUILDER)]'
	touch $@ .venv/for-demo

# Real pycuda on a stand-in for NVIDIA's driver. As above, its tests skip only with no compiler.
.PHONY: test-arm64
test: .venv/cuda-stand-in/libcuda.so.1
.venv/cuda-stand-in/libcuda.so.1: $(addprefix tests/tensorrt/doubles/,build.py libcuda.c) | .venv/for-tests
	-$(BIN)/python -m tests.tensorrt.doubles.build

# The deployment guide's install, on an emulated ARM CPU. It takes minutes, so CI leaves it out.
test-arm64: .venv/for-tests
	$(BIN)/python -m tests.tensorrt.arm64

system-packages:
	.ci/system-packages
