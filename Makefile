PYTHON ?= python3
BIN := .venv/bin
DEV := .venv/dev-installed
SCRIPT_TOOLS := node_modules/installed
PEERS := .venv-peers/installed

.PHONY: demo test test-all lint docs data benchmark ablation benchmark-scenes benchmark-studies benchmark-speed benchmark-report figures

$(BIN)/scenemotion: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable .
	touch $@

$(DEV): $(BIN)/scenemotion
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@

$(SCRIPT_TOOLS): package.json
	npm install --silent --no-package-lock --no-audit --no-fund
	touch $@

demo: $(BIN)/scenemotion
	$(BIN)/scenemotion demo --out out/demo
	$(BIN)/scenemotion run out/demo/video.mp4 --out out/demo/run

test: $(DEV)
	$(BIN)/pytest -q --numprocesses 2 --dist loadfile -m "not slow"

test-all: $(DEV)
	$(BIN)/pytest -q --numprocesses 2 --dist loadfile

# mypy needs the installed layout, scenemotion/{pipeline,stages}, which .mypy imitates with links.
lint: $(DEV) $(SCRIPT_TOOLS)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	mkdir -p .mypy/scenemotion
	ln -sfn ../../pipeline ../../stages ../../configs .mypy/scenemotion/
	$(BIN)/mypy -p scenemotion
	npm run --silent lint

docs: $(BIN)/scenemotion
	$(BIN)/python docs/generate.py

data: $(BIN)/scenemotion
	$(BIN)/python benchmarks/check_data.py

# The peer trackers and TrackEval bring another OpenCV, so they get an environment of their own.
$(PEERS): Makefile
	$(PYTHON) -m venv .venv-peers
	.venv-peers/bin/pip install --quiet trackers==2.6.1 trackeval==1.3.0 onnxruntime
	touch $@

benchmark: $(BIN)/scenemotion $(PEERS)
	$(BIN)/python benchmarks/tracking.py
	$(BIN)/python benchmarks/links.py
	$(BIN)/python benchmarks/learning_curve.py
	$(BIN)/python benchmarks/pixels.py
	$(BIN)/python benchmarks/crossings.py
	$(BIN)/python benchmarks/review.py
	$(BIN)/python benchmarks/intervals.py

ablation: $(BIN)/scenemotion
	$(BIN)/python benchmarks/ablation.py

benchmark-scenes: $(BIN)/scenemotion
	$(BIN)/python benchmarks/trajectories.py
	$(BIN)/python benchmarks/pictures.py
	$(BIN)/python benchmarks/anomalies.py

# It shares its generated scenes with the tests, and needs the downloaded network.
benchmark-studies: $(DEV)
	PYTHONPATH=tests $(BIN)/python benchmarks/studies.py

benchmark-speed: $(BIN)/scenemotion $(PEERS)
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/long_runs.py
	$(BIN)/python benchmarks/time_spent.py
	$(BIN)/python benchmarks/engines.py

benchmark-report: $(DEV)
	$(BIN)/python benchmarks/report.py

# Two papers at a time, the longest first.
figures: $(BIN)/scenemotion
	$(MAKE) --jobs 2 $(addprefix figures-,crowd-hmm transition-kde gp-tracklet-codebook local-transitions group-labelling)

figures-%: $(BIN)/scenemotion
	PYTHONPATH=benchmarks $(BIN)/python -m figures $*
