# Every target first makes .venv, if it has to.
PYTHON ?= $(shell command -v python3.11 || command -v python3)
BIN := .venv/bin
PEERS := .venv/peers/bin
TYPED := .mypy_cache/source
export MLFLOW_DISABLE_TELEMETRY ?= true
# Packages are installed without bytecode, so Python must be free to cache it.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo install test test-slow test-browser test-arm test-oldest lint benchmark

demo: install
	$(BIN)/shs simulate model=single_node
	$(BIN)/shs verify-unbiased model=single_node horizon=200
	$(BIN)/shs optimize model=single_node
	@echo "The plots are under outputs/. Browse the runs with: $(BIN)/shs ui"

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --no-compile --constraint constraints.txt --editable '.[cluster,dev]'
	touch $@

test: install
	$(BIN)/pytest --numprocesses=auto --maxprocesses=8 --dist=worksteal -m 'not browser and not slow'

# Whole studies and optimizations, clusters, and commands that race each other.
test-slow: install
	$(BIN)/pytest --numprocesses=auto --maxprocesses=8 --dist=worksteal -m slow

# Needs chromium and chromedriver on the PATH.
test-browser: install
	$(BIN)/pytest -m browser

# Runs a few kernels on an emulated ARM processor. Needs Debian 12.
test-arm: install
	bash .ci/check-arm

# Runs tests with every dependency at its lower bound.
test-oldest: install
	bash .ci/check-oldest

# The peers get an environment of their own. Needs a C compiler.
benchmark: install
	test -x $(PEERS)/pip || $(PYTHON) -m venv $(PEERS:/bin=)
	$(PEERS)/pip install --quiet --disable-pip-version-check --only-binary :all: --requirement benchmarks/speed/peers.txt
	$(BIN)/python benchmarks/speed/run.py $(PEERS)/python

# mypy gets the packages laid out as they are installed, with cli/, conf/ and pipelines/ inside shs/.
lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf $(TYPED) && mkdir -p $(TYPED) && cp -Rp shs $(TYPED) && cp -Rp cli conf pipelines $(TYPED)/shs
	cd $(TYPED) && ../../$(BIN)/mypy --config-file ../../pyproject.toml --cache-dir .. -p shs
