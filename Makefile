# `make help` lists the targets. REDIS_SERVER names another server binary for any of them.

PORT ?= 6379
TARGET := $(abspath $(or $(CARGO_TARGET_DIR),target))
SUFFIX := $(if $(filter Darwin,$(shell uname -s)),dylib,so)
LIBRARY := $(TARGET)/release/libexzset.$(SUFFIX)
SERVERS := $(TARGET)/servers
OTHER_SERVERS := redis-6.2 redis-7.2 redis-7.4 redis-8.0 redis-8.8 valkey-8.1 valkey-9.1
EVERY_SERVER := redis-server $(addprefix $(SERVERS)/,$(OTHER_SERVERS))

.PHONY: build run test servers test-servers test-other-servers lint help

build: ## Build the library in target/release
	@scripts/setup.sh build
	cargo build --release --locked

run: ## Serve on loopback in the foreground; PORT= chooses the port
	@scripts/setup.sh build server
	cargo build --release --locked
	@scripts/serve.sh "$(LIBRARY)" "$(PORT)"

test: ## Run the unit tests, and the integration tests on redis-server
	@scripts/setup.sh build server
	cargo test --locked

servers: ## Fetch the other supported servers into target/servers; needs Debian and micromamba or conda
	@scripts/setup.sh python
	@scripts/fetch-servers.sh "$(SERVERS)"

test-servers: test test-other-servers ## Run the integration tests on every supported server

# Valkey 9.1.0 has faults of its own. It is here for its MOVE, and for its active defrag.
test-other-servers: servers
	@scripts/setup.sh build server
	@set -e; for name in $(OTHER_SERVERS); do "$(SERVERS)/$$name" --version; \
		REDIS_SERVER="$(SERVERS)/$$name" cargo test --locked --test '*'; \
	done
	REDIS_SERVER="$(SERVERS)/valkey-9.1.0" EXZSET_NEEDS_DEFRAG=1 \
		cargo test --locked --test operations -- databases:: active_defrag

lint: ## Check formatting and lints
	@scripts/setup.sh build
	cargo fmt --check
	cargo clippy --locked --all-targets -- -D warnings
	cargo check --locked

.PHONY: lint-workflow

lint-workflow: ## Check the GitHub workflow with actionlint, from conda-forge
	@scripts/lint-workflow.sh "$(TARGET)"

# Examples

.PHONY: cluster cluster-bench

cluster: ## Start a local cluster, run the sharded leaderboard on it, and stop it
	@scripts/setup.sh build server
	cargo run --locked --example sharded_leaderboard

cluster-bench: ## Measure a global rank on a local cluster as shards grow
	@scripts/setup.sh build server
	cargo run --release --locked --example rank_cost

# Client libraries

TOOLS := $(TARGET)/clients
CLIENT_TOOLS := $(TOOLS)/installed clients/node/node_modules

.PHONY: test-clients bench-clients bench-import picture

$(TOOLS)/venv/bin/pip:
	@scripts/setup.sh python
	python3 -m venv "$(TOOLS)/venv"

$(TOOLS)/installed: $(TOOLS)/venv/bin/pip scripts/client-tools.sh tests/clients/requirements.txt \
		examples/python/requirements.txt
	scripts/client-tools.sh "$(TOOLS)"
	@touch "$@"

clients/node/node_modules: clients/node/package-lock.json
	@scripts/setup.sh node
	npm --prefix clients/node ci --no-audit --no-fund --ignore-scripts --loglevel error

test-clients: build $(CLIENT_TOOLS) ## Lint and test the Python and Node packages; ARGS= goes to pytest
	@scripts/setup.sh server
	@scripts/fetch-exporter.sh "$(TOOLS)"
	@scripts/test-clients.sh "$(LIBRARY)" "$(TOOLS)" $(ARGS)

bench-clients: build $(CLIENT_TOOLS) ## Race BullMQ, and count what an estimated rank costs, on Redis 8.8
	@scripts/setup.sh server
	@[ -n "$(REDIS_SERVER)" ] || scripts/fetch-servers.sh "$(SERVERS)" redis-8.8
	@REDIS_SERVER="$(or $(REDIS_SERVER),$(SERVERS)/redis-8.8)" \
		scripts/bench-clients.sh "$(LIBRARY)" "$(TOOLS)" $(ARGS)

PYTHON_TOOL = EXZSET_MODULE="$(LIBRARY)" PYTHONPATH=clients/python/src:tests/clients "$(TOOLS)/venv/bin/python"

bench-import: build $(TOOLS)/installed ## Import a million rows beside plain redis-py; ARGS= is another number
	@scripts/setup.sh server
	@$(PYTHON_TOOL) clients/python/tools/bench_import.py $(ARGS)

picture: build $(TOOLS)/installed ## Draw the README's picture of `exzset show` from a real run
	@scripts/setup.sh server
	@$(PYTHON_TOOL) clients/python/tools/picture.py docs/show.svg

# Longer checks

SOAK_SECONDS ?= 600

.PHONY: soak valgrind

soak: servers ## Soak each server for SOAK_SECONDS; SERVER= picks one, and SEED= the first seed
	@scripts/setup.sh build server
	@set -e; for server in $(or $(SERVER),$(EVERY_SERVER)); do "$$server" --version; \
		REDIS_SERVER="$$server" EXZSET_SOAK_SECONDS=$(SOAK_SECONDS) EXZSET_SOAK_SEED=$(SEED) \
		cargo test --locked --test soak -- --nocapture; \
	done

valgrind: ## Run the integration tests on Redis 6.2 under memcheck; FILTER= picks some
	@scripts/setup.sh build python valgrind
	@scripts/fetch-servers.sh "$(SERVERS)" redis-6.2
	@scripts/valgrind.sh "$(SERVERS)/redis-6.2" "$(TARGET)/valgrind" $(FILTER)

FUZZ_SECONDS ?= 600
PARSERS := $(addprefix fuzz-,$(basename $(notdir $(wildcard fuzz/fuzz_targets/*.rs))))

.PHONY: fuzz fuzz-tools fuzz-arguments $(PARSERS)

fuzz: $(PARSERS) fuzz-arguments ## Fuzz each parser, then command arguments, for FUZZ_SECONDS each

fuzz-tools:
	@scripts/setup.sh build c++
	@cargo fuzz --version >/dev/null 2>&1 || { echo "Installing cargo-fuzz"; cargo install --locked cargo-fuzz; }

# Without a sanitizer it runs on stable Rust. What is fuzzed here is safe code, where a fault panics.
$(PARSERS): fuzz-%: fuzz-tools
	cargo fuzz run --sanitizer none --debug-assertions $* -- \
		-max_total_time=$(FUZZ_SECONDS) -timeout=10 -rss_limit_mb=1024 -verbosity=0 -print_final_stats=1

fuzz-arguments:
	@scripts/setup.sh build server
	EXZSET_FUZZ_SECONDS=$(FUZZ_SECONDS) cargo test --locked --test commands random_mutations -- --nocapture

# Benchmarks

.PHONY: bench bench-instructions bench-set bench-stall

bench: ## Race the native ZSET on real servers; ARGS= picks parts, or adds --trial or --other MODULE.so
	@scripts/setup.sh build server benchmark
	cargo bench --locked --bench race -- $(ARGS)

bench-instructions: ## Count each command's instructions with callgrind; ARGS= names a build to compare with, or queue
	@scripts/setup.sh build server valgrind
	cargo bench --locked --bench instructions -- $(ARGS)

bench-set: ## Run the micro-benchmarks of the set alone; ARGS= filters them
	@scripts/setup.sh build
	cargo bench --locked --bench set -- $(ARGS)

bench-stall: ## Find the slowest write while a set grows to ten million members and shrinks
	@scripts/setup.sh build
	cargo bench --locked --bench stall

# Installing

PREFIX ?= /usr/local

.PHONY: install dist dist-clients test-install

# Under sudo, cargo is rarely on the PATH, and would leave root's files in the target folder.
install: $(if $(and $(SUDO_USER),$(wildcard $(LIBRARY))),,build) ## Install under PREFIX (/usr/local); DESTDIR= stages it
	@scripts/packaging/install.sh "$(LIBRARY)" "$(PREFIX)" "$(DESTDIR)"

dist: build ## Write a .tar.gz, the clients' packages and, on Linux, a .deb into dist/
	@rm -f dist/exzset-*.tar.gz dist/exzset_*.deb
	@scripts/packaging/tarball.sh "$(LIBRARY)" dist
ifeq ($(SUFFIX),so)
	@scripts/setup.sh dpkg
	@scripts/packaging/deb.sh "$(LIBRARY)" dist
endif
	@$(MAKE) --no-print-directory dist-clients

dist-clients: $(TOOLS)/venv/bin/pip clients/node/node_modules ## Write only the wheel and the npm archive
	@rm -f dist/exzset-*.whl dist/exzset-*.tgz
	@scripts/packaging/clients.sh "$(TOOLS)/venv" dist

test-install: dist ## Load the library from each way of installing it (Linux)
	@scripts/setup.sh server
	@scripts/test-install.sh dist "$(TARGET)/crate"

help: ## List the targets
	@sed -n 's/^\([a-z-]*\):.*## /\1\t/p' $(MAKEFILE_LIST) | expand -t 20
