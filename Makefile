# `make help` lists the targets. REDIS_SERVER names another server binary for any of them.

PORT ?= 6379
TARGET := $(abspath $(or $(CARGO_TARGET_DIR),target))
SUFFIX := $(if $(filter Darwin,$(shell uname -s)),dylib,so)
LIBRARY := $(TARGET)/release/libexzset.$(SUFFIX)
SERVERS := $(TARGET)/servers

.PHONY: build run test servers test-servers lint help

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

servers: ## Fetch Redis 6.2, Redis 8.2 and Valkey 9.1 into target/servers
	@scripts/setup.sh python
	@scripts/fetch-servers.sh "$(SERVERS)"

test-servers: servers ## Run the integration tests on all four servers
	@scripts/setup.sh build server
	@set -e; for server in redis-server "$(SERVERS)"/*; do \
		"$$server" --version; REDIS_SERVER="$$server" cargo test --locked --test '*'; \
	done

lint: ## Check formatting and lints
	@scripts/setup.sh build
	cargo fmt --check
	cargo clippy --locked --all-targets -- -D warnings
	cargo check --locked

help: ## List the targets
	@sed -n 's/^\([a-z-]*\):.*## /\1\t/p' $(MAKEFILE_LIST) | expand -t 15

include $(wildcard make/*.mk)
