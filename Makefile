BIN := .venv/bin
UV := .tools/bin/uv
export PYTHON

.PHONY: demo check test floors lint format docs bench package conda signatures lock

demo: .venv/runtime.done  ## recover a law from packaged data
	$(BIN)/dcis-fem demo

check: lint  ## the lint and the quick tests
	$(BIN)/pytest -n 2 --dist worksteal -m "not ranks and not slow"

test: .venv/dev.done
	$(BIN)/pytest -n 2 --dist worksteal -m "not ranks"
	$(BIN)/pytest -m ranks

floors: .venv/runtime.done  ## the tests, with each dependency at the lowest version that pyproject.toml allows
	$(UV) venv --quiet --clear --python $(BIN)/python .floors
	$(UV) pip compile --quiet --python .floors/bin/python --resolution lowest-direct pyproject.toml -o .floors/lowest.txt
	$(UV) pip install --quiet --python .floors/bin/python --requirement .floors/lowest.txt --group dev --editable .
	.floors/bin/pytest -n 2 --dist worksteal -m "not ranks" $(TESTS)

lint: .venv/dev.done
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

format: .venv/dev.done  ## also writes the manual's tables of keys from the schema
	$(BIN)/python scripts/key_tables.py
	$(BIN)/ruff format .
	$(BIN)/ruff check --fix .

docs: .venv/dev.done  ## build the manual as a site, in site/
	$(BIN)/python scripts/build_site.py

bench: .venv/bench.done  ## every study; or some, as in: make bench STUDIES="speed noise"
	$(BIN)/python -m benchmarks $(STUDIES)

package: .venv/runtime.done  ## install the wheel, the sdist and the git checkout, and run the demo from each
	scripts/check-package.sh $(KINDS)

conda:  ## build environment.yml from conda-forge, and run the demo, a 3D case and two ranks in it
	scripts/check-conda.sh

signatures: .venv/runtime.done  ## hold the tuned kernels against the forms, after a change to either
	$(BIN)/python scripts/check_kernels.py

COMPILE := $(UV) pip compile --quiet --python $(BIN)/python --no-header --no-annotate pyproject.toml
lock: .venv/runtime.done  ## pin the dependencies again, after a change to pyproject.toml
	$(COMPILE) -o requirements/runtime.lock
	$(COMPILE) --group dev --constraint requirements/runtime.lock -o requirements/dev.lock
	$(COMPILE) --group bench --constraint requirements/runtime.lock -o requirements/bench.lock

.venv/%.done: requirements/%.lock pyproject.toml
	scripts/setup.sh $<
	@touch $@
