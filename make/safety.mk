.PHONY: valgrind

valgrind: servers ## Run the integration tests on Redis 6.2 under memcheck; FILTER= picks some
	@scripts/setup.sh build valgrind
	@scripts/valgrind.sh "$(SERVERS)/redis-6.2" "$(TARGET)/valgrind" $(FILTER)
