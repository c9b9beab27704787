FIGURES := subcarriers fronthaul power users rrhs users-large rrhs-large region duplex \
	fairness umi quantizer outage least-power efficiency antennas groups

PYTHON ?= python3
RESULTS ?= results

# Settings reach the commands as quoted shell variables, so their text is never run.
SETTINGS := PYTHON RESULTS VENV REALIZATIONS WORKERS SCHEDULER SOLVES SEED
$(foreach name,$(SETTINGS),$(eval override $(name) := $$(value $(name))))
export $(SETTINGS)

environment = $(if $(VENV),,.venv-$(1)/installed)
python = "$${VENV:-.venv-$(1)}/bin/python"
RUN := $(call python,run)
SWEEP := $(RUN) -m cransim sweep $${REALIZATIONS:+--realizations "$$REALIZATIONS"} \
	$${WORKERS:+--workers "$$WORKERS"} $${SCHEDULER:+--scheduler "$$SCHEDULER"}
PYTEST := $(call python,test) -m pytest --numprocesses auto --maxprocesses 4 --dist loadfile \
	--no-loadscope-reorder
# The stored figures do not depend on anybody's matplotlibrc.
PLOT := MATPLOTLIBRC=/dev/null $(RUN) -m cransim plot
PLOT_FLAGS_subcarriers := --log x,losses
PLOT_FLAGS_users := --log x,losses
PLOT_FLAGS_users-large := --log x,losses
PLOT_FLAGS_power := --log losses
PLOT_FLAGS_rrhs := --log losses
PLOT_FLAGS_rrhs-large := --log losses
PLOT_FLAGS_fairness := --log x
PLOT_FLAGS_region := --x ul_rate --y dl_rate
PLOT_FLAGS_quantizer := --x beta --curves fronthaul_mbps
PLOT_FLAGS_outage := --curves duplex
PLOT_FLAGS_least-power := --log y
PLOT_FLAGS_efficiency := --losses
PLOT_FLAGS_antennas := --x U --curves L
PLOT_FLAGS_groups := --x C --curves U
FLAGGED := $(foreach figure,$(FIGURES),$(if $(PLOT_FLAGS_$(figure)),$(figure)))
SWEEPS := $(FIGURES:%=sweep-%)
PLOTS := $(FIGURES:%=plot-%)

.PHONY: help demo test quick soundness bench results plots measurements $(FIGURES) $(SWEEPS) $(PLOTS)
.NOTPARALLEL:

help:
	@echo 'make demo       sweep throughput against C, to build/demo/demo.nc and demo.png'
	@echo 'make test       run the tests'
	@echo 'make quick      run a part of them that takes about a minute'
	@echo 'make soundness  search random problems for a false bound or a false proof of outage'
	@echo 'make bench      measure the solver against its baselines and the last release'
	@echo "make results    run all figures' sweeps and timings, or whatever is missing of them"
	@echo 'make plots      redraw the figures and docs/reproduction.md from the stored results'
	@echo 'make FIGURE     one sweep and its figure (sweep-FIGURE and plot-FIGURE do one half):'
	@echo '                $(FIGURES)'
	@echo
	@echo "REALIZATIONS=R      realizations at each point, in place of the spec's"
	@echo 'WORKERS=W           local worker processes'
	@echo 'SCHEDULER=ADDRESS   a running Dask scheduler, in place of local workers'
	@echo 'SOLVES=S SEED=N     how many solves soundness checks (20000), and its first seed (0)'
	@echo 'RESULTS=FOLDER      where datasets and figures go, in place of results'
	@echo 'PYTHON=PROGRAM      the Python, 3.11 or later, that makes the virtual environments'
	@echo 'VENV=FOLDER         a virtual environment to use as it is, in place of making one'

.venv-run/installed .venv-test/installed .venv-bench/installed: .venv-%/installed: pyproject.toml
	"$$PYTHON" -m venv .venv-$*
	.venv-$*/bin/python -m pip install --quiet --editable '.$(if $(filter-out run,$*),[$*])'
	touch $@

demo: $(call environment,run)
	@mkdir -p build/demo
	@$(SWEEP) sweeps/demo.toml --out build/demo/demo.nc
	@$(PLOT) build/demo/demo.nc

test: $(call environment,test)
	@$(PYTEST)

quick: $(call environment,test)
	@$(PYTEST) -m quick

soundness: $(call environment,run)
	@PYTHONPATH=tests $(RUN) -m soundness $${SOLVES:+--solves "$$SOLVES"} \
		$${SEED:+--seed "$$SEED"} $${WORKERS:+--workers "$$WORKERS"}

bench: $(call environment,bench)
	@$(call python,bench) benchmarks/solver.py
	@$(call python,bench) benchmarks/objectives.py
	@$(call python,bench) benchmarks/groups.py
	@$(call python,bench) benchmarks/limits.py
	@$(call python,bench) benchmarks/against_release.py

results: $(SWEEPS) measurements

# One process draws all figures without flags, since loading the libraries takes longer than drawing.
plots: $(FLAGGED:%=plot-%)
	@$(PLOT) -- $(patsubst %,"$$RESULTS/%.nc",$(filter-out $(FLAGGED),$(FIGURES)))
	@$(RUN) scripts/reproduction.py -- "$$RESULTS"

measurements: $(call environment,run)
	@mkdir -p -- "$$RESULTS"
	@$(RUN) scripts/measure.py $${REALIZATIONS:+--most-draws "$$REALIZATIONS"} -- "$$RESULTS"

$(FIGURES): %: sweep-% plot-%

$(SWEEPS): sweep-%: $(call environment,run)
	@mkdir -p -- "$$RESULTS"
	@$(SWEEP) sweeps/$*.toml --out "$$RESULTS/$*.nc"

$(PLOTS): plot-%: $(call environment,run)
	@$(PLOT) $(PLOT_FLAGS_$*) -- "$$RESULTS/$*.nc"
