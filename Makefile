PYTHON ?= python3
BIN := .venv/bin
NODE_BIN := checks/javascript/node_modules/.bin
READY := .venv/.ready
CHAPTERS ?= $(wildcard book/*.ipynb)
# One BLAS thread for each of the two workers.
PYTEST := OMP_NUM_THREADS=1 $(BIN)/pytest -q -n 2 --dist loadfile
SUBMISSIONS ?= submissions
OUT ?= release
GRADES ?= grades
RECORDS ?= records
# Notebook kernels start whichever `python` comes first.
export PATH := $(CURDIR)/$(BIN):$(PATH)

.PHONY: book pdf lint-js test test-all check lab assignments grade lint bench bench-records refresh lock clean

book: $(READY)
	$(BIN)/jupyter-book build . --all --warningiserror --keep-going

# From the stored outputs. A later `make book` puts it on the site.
pdf: $(READY)
	@book/_print/require-tex
	$(BIN)/jupyter-book build . --builder latex --path-output _build/print --all --warningiserror --keep-going --quiet
	cd _build/print/_build/latex && latexmk -g -xelatex -silent -halt-on-error kedmd-lit.tex
	cp _build/print/_build/latex/kedmd-lit.pdf _build/

test: $(READY)
	$(PYTEST) -m "not slow"

# ONLY selects by marker, as in ONLY="slow or program".
test-all: $(READY)
	$(PYTEST) --no-loadscope-reorder -m "$(ONLY)"

# Slower checks, of the built book in a browser and of installation into new environments.
check: $(READY)
	$(BIN)/pytest checks -n 2 --dist loadfile

lab: $(READY)
	$(BIN)/jupyter lab book $(LAB_OPTIONS)

assignments: $(READY)
	$(BIN)/python assignments/course.py release "$(OUT)"

grade: $(READY)
	$(BIN)/python assignments/course.py grade "$(SUBMISSIONS)" "$(GRADES)" $(ASSIGNMENT:%=--assignment %)

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo

# This needs Node.js.
lint-js:
	npm ci --silent --prefix checks/javascript
	$(NODE_BIN)/eslint --config checks/javascript/eslint.config.mjs book/_static
	$(NODE_BIN)/prettier --print-width 100 --check "book/_static/**/*.js"
	$(NODE_BIN)/tsc --project checks/javascript

bench: $(READY)
	OMP_NUM_THREADS=1 $(BIN)/python benchmarks/closed_loop.py
	OMP_NUM_THREADS=1 $(BIN)/python benchmarks/executable.py
	$(BIN)/python benchmarks/fitting.py
	$(BIN)/python benchmarks/false_warnings.py
	$(BIN)/python benchmarks/contest.py
	OMP_NUM_THREADS=1 $(BIN)/python benchmarks/proof.py
	OMP_NUM_THREADS=1 $(BIN)/python benchmarks/safety.py
	OMP_NUM_THREADS=1 $(BIN)/python benchmarks/tracking.py

# SysIdentPy needs an older NumPy than the locked one, so it gets an environment of its own.
bench-records:
	$(PYTHON) -m venv _build/records
	_build/records/bin/pip install --quiet --prefer-binary . sysidentpy==0.9.0
	_build/records/bin/python benchmarks/records.py "$(RECORDS)"

refresh: $(READY)
	$(BIN)/python book/_ext/refresh.py $(CHAPTERS)

lock: $(READY)
	$(BIN)/pip install --quiet uv
	$(BIN)/uv pip compile --quiet pyproject.toml --extra book --extra chapters \
		--extra lab --extra teach --extra dev --extra bench \
		--universal --python-version 3.11 --no-header --no-annotate -o requirements.lock

clean:
	rm -rf _build

$(READY): requirements.lock pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --prefer-binary --no-compile -r requirements.lock
	-$(BIN)/python -m compileall -qq -j 0 .venv/lib # unlike pip, on all cores
	$(BIN)/pip install --quiet --no-deps -e .
	touch $@
