PYTHON ?= python3
BIN := .venv/bin
PIP := PYTHONWARNINGS=ignore $(BIN)/python -m pip install --quiet --constraint constraints.txt

.PHONY: install demo test test-quick lint docs bench constraints

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(PIP) --editable .
	touch $@

# The tools, PyTorch and the pretrained models' libraries.
.venv/installed-dev: .venv/installed
	$(PIP) --editable ".[dask,deep,dev,postgres,pretrained]"
	touch $@

demo: install
	$(BIN)/outsample sweep study=quickstart

test: .venv/installed-dev
	$(BIN)/python -m compileall -q src flows
	$(BIN)/pytest --numprocesses 2 --dist loadgroup --no-loadscope-reorder

# The settings, the reader, the scores, the verdict and one whole sweep. It starts no server.
test-quick: .venv/installed-dev
	$(BIN)/pytest --numprocesses 2 --dist loadgroup --quiet @tests/quick.txt

docs: .venv/installed-dev
	$(BIN)/python docs/generate.py

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --platform win32 --cache-dir .mypy_cache/win32
	$(BIN)/lint-imports --no-cache

ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1 NUMBA_NUM_THREADS=1

.venv-peers/installed: benchmarks/peers.txt
	$(PYTHON) -m venv .venv-peers
	.venv-peers/bin/python -m pip install --quiet --requirement benchmarks/peers.txt
	touch $@

bench: .venv/installed-dev .venv-peers/installed
	$(ONE_THREAD) $(BIN)/python benchmarks/fit_speed.py .venv-peers/bin/python
	$(ONE_THREAD) $(BIN)/python benchmarks/learners.py .venv-peers/bin/python
	$(ONE_THREAD) PYTHONPATH=tests $(BIN)/python benchmarks/likelihoods.py
	$(ONE_THREAD) $(BIN)/python benchmarks/pretrained.py
	$(ONE_THREAD) $(BIN)/python benchmarks/calibration.py
	$(ONE_THREAD) $(BIN)/python benchmarks/distribution_calibration.py
	$(ONE_THREAD) $(BIN)/python benchmarks/position_calibration.py 200 "100 rules" portfolios
	$(ONE_THREAD) $(BIN)/python benchmarks/position_calibration.py 400 "with skill"
	$(ONE_THREAD) $(BIN)/python benchmarks/positions.py
	$(ONE_THREAD) $(BIN)/python benchmarks/intervals.py
	$(ONE_THREAD) $(BIN)/python benchmarks/judging.py
	$(ONE_THREAD) $(BIN)/python benchmarks/simulated_tables.py
	$(BIN)/python benchmarks/large_tables.py
	$(ONE_THREAD) $(BIN)/python benchmarks/panel_calibration.py
	$(ONE_THREAD) $(BIN)/python benchmarks/panel_speed.py .venv-peers/bin/python
	$(ONE_THREAD) $(BIN)/python benchmarks/volatility_calibration.py
	$(ONE_THREAD) $(BIN)/python benchmarks/volatility.py
	$(ONE_THREAD) $(BIN)/python benchmarks/alarms.py
	PYTHONPATH=tests $(BIN)/python benchmarks/nights.py
	PYTHONPATH=tests $(BIN)/python benchmarks/universe_nights.py
	PYTHONPATH=tests $(BIN)/python benchmarks/universe_year.py
	$(ONE_THREAD) $(BIN)/python benchmarks/known_ahead.py
	$(ONE_THREAD) $(BIN)/python benchmarks/fundamentals.py
	$(ONE_THREAD) $(BIN)/python benchmarks/as_of_join.py
	$(BIN)/python benchmarks/read_csv.py
	$(BIN)/python benchmarks/commands.py
	$(BIN)/python benchmarks/scaling.py
	$(BIN)/python benchmarks/web.py

# Pins what is installed in .venv.
constraints:
	echo "# The versions that the tests ran on. Written by \`make constraints\`." > constraints.txt
	$(BIN)/python -m pip freeze --exclude-editable | sed 's/+cpu$$//' >> constraints.txt
