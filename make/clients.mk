.PHONY: test-clients

test-clients: build ## Run the Python and Node examples on a throw-away server
	@scripts/setup.sh server python node
	@scripts/test-clients.sh "$(LIBRARY)" "$(TARGET)/venv"
