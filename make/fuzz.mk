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
