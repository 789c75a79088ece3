PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/pip install -q --no-compile
TORCH := torch==2.13.0
BUILT_FROM := pyproject.toml setup.py $(wildcard argo_neuvec/compiled/*.[ch])

# For tests, modules are compiled when first imported. Where Python may not keep the result, each command is slower.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test benchmarks browser

demo: .venv/product
	$(BIN)/argo-neuvec demo $(ARGS)

test: .venv/dev browser
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	$(BIN)/mypy
	$(BIN)/pytest -n auto --maxprocesses 4 --dist loadgroup $(ARGS)

benchmarks: .venv/benchmarks browser
	$(BIN)/python -m benchmarks $(ARGS)

# On Linux the usual torch brings several GB of CUDA, so with no NVIDIA driver take the CPU build:
# from pip's own sources if they have it, or else from PyTorch's.
.venv/torch:
	$(PYTHON) -m venv .venv
	if [ "$$(uname)" = Linux ] && ! nvidia-smi >/dev/null 2>&1; then \
		$(INSTALL) "$(TORCH)+cpu" 2>/dev/null || \
		$(INSTALL) "$(TORCH)" --index-url https://download.pytorch.org/whl/cpu; \
	else $(INSTALL) "$(TORCH)"; fi
	touch $@

.venv/product: $(BUILT_FROM) | .venv/torch
	$(INSTALL) -e .
	$(BIN)/python -m compileall -qq -j0 .venv/lib argo_neuvec || true
	touch $@

.venv/dev .venv/benchmarks: $(BUILT_FROM) | .venv/torch
	$(INSTALL) -e ".[$(@F)]"
	touch $@ .venv/product

browser:
	@command -v chromium >/dev/null || command -v chromium-browser >/dev/null || \
		{ [ "$$(id -u)" = 0 ] && apt-get update -qq && apt-get install -y -qq --no-install-recommends chromium; } || \
		echo "No Chromium, so the browser tests will be skipped. On Debian: sudo apt-get install chromium"
