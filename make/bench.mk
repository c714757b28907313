.PHONY: bench bench-set bench-stall

bench: ## Race the native ZSET on real servers; ARGS= picks parts or adds --other MODULE.so
	@scripts/setup.sh build server
	cargo bench --locked --bench race -- $(ARGS)

bench-set: ## Run the micro-benchmarks of the set alone; ARGS= filters them
	@scripts/setup.sh build
	cargo bench --locked --bench set -- $(ARGS)

bench-stall: ## Find the slowest write while a set grows to ten million members and shrinks
	@scripts/setup.sh build
	cargo bench --locked --bench stall
