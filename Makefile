# `make serve` and `make test` need only Python 3.11+ and make.
PYTHON ?= python3
VENV ?= .venv
PORT ?= 5006
BIN = $(VENV)/bin

.PHONY: serve test test-all lint benchmarks pictures posteriors field-posteriors example-programme

serve: $(VENV)/.serve
	$(BIN)/crabcast serve --port $(PORT) --show

test: $(VENV)/.test
	$(BIN)/python -m pytest -n auto --dist worksteal -m "not slow"

test-all: test
	$(BIN)/python -m pytest -n auto --dist worksteal -m slow

lint: $(VENV)/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

benchmarks: $(VENV)/.test
	$(BIN)/python -m benchmarks.engine_speed
	$(BIN)/python -m benchmarks.search
	$(BIN)/python -m benchmarks.fit_speed
	$(BIN)/python -m benchmarks.impact
	$(BIN)/python -m benchmarks.seadrift
	$(BIN)/python -m benchmarks.reading
	$(BIN)/python -m benchmarks.misreading
	$(BIN)/python -m benchmarks.chart_back_ends
	$(BIN)/python -m benchmarks.page_speed
	$(BIN)/python -m benchmarks.opening_a_tab
	$(BIN)/python -m benchmarks.workshop
	$(BIN)/python -m benchmarks.programme
	$(BIN)/python -m benchmarks.sites_tab
	$(BIN)/python -m benchmarks.shares

pictures: $(VENV)/.test
	$(BIN)/python -m docs.make_pictures

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Crabcast needs Python 3.11 or later. Try: make serve PYTHON=python3.13")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.serve: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -e .
	touch $@

$(VENV)/.test: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -e ".[fit,dask,test]"
	touch $@ $(VENV)/.serve

# Refit the shipped posteriors: make posteriors DATA=folder (see posteriors/README.md).
FIT = $(BIN)/crabcast validate --traps $(DATA)/trap_log.csv --name "Drayton Harbor"
CREDIT = Model and data: Keller, Goldstein, Skare and de Valpine (doi:10.5281/zenodo.16995755).

posteriors: field-posteriors
	$(FIT) --thin 3 --warmup 600 --published-growth \
		--mark-recapture $(DATA)/mark_recapture_seadrift.csv \
		--credit "$(CREDIT) Mark-recapture data: Grosholz et al. (2021). Fitted by Crabcast." \
		--out posteriors/drayton-harbor.nc
	$(FIT) --model revised --size-at-age $(DATA)/size_at_age_regional.csv \
		--mark-recapture $(DATA)/mark_recapture_roche_cove.csv \
		--credit "$(CREDIT) Mark-recapture data: Fisheries and Oceans Canada. Fitted by Crabcast." \
		--out posteriors/drayton-harbor-revised.nc

# A fit of the first two seasons gives the priors for tests on the later ones.
FIELD = --model field --name "Drayton Harbor" --size-at-age $(DATA)/size_at_age_regional.csv \
	--mark-recapture $(DATA)/mark_recapture_seadrift.csv \
	--credit "Data: Keller, Goldstein, Skare and de Valpine (doi:10.5281/zenodo.16995755), and Grosholz et al. (2021). Model: Crabcast's, built on theirs."

field-posteriors: $(VENV)/.test
	grep -v '^202[23]' $(DATA)/trap_log.csv > $(VENV)/trap_log_to_2021.csv
	$(BIN)/crabcast fit $(FIELD) --traps $(VENV)/trap_log_to_2021.csv \
		--out posteriors/priors/drayton-harbor-2021.nc
	$(BIN)/crabcast validate $(FIELD) --traps $(DATA)/trap_log.csv \
		--out posteriors/drayton-harbor-field.nc

example-programme: $(VENV)/.test
	$(BIN)/python -m tests.helpers.simulated_programmes
	$(BIN)/crabcast programme validate --traps assets/simulated-programme.csv --refit \
		--sites assets/simulated-sites.csv --name "Simulated programme" \
		--credit "These records are simulated, and describe no real place." \
		--out posteriors/programmes/simulated.nc
