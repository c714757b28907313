.PHONY: cluster cluster-bench

cluster: ## Start a local cluster, run the sharded leaderboard on it, and stop it
	@scripts/setup.sh build server
	cargo run --locked --example sharded_leaderboard

cluster-bench: ## Measure a global rank on a local cluster as shards grow
	@scripts/setup.sh build server
	cargo run --release --locked --example rank_cost
