PREFIX ?= /usr/local

.PHONY: install dist test-install

# Under sudo, cargo is rarely on the PATH, and would leave root's files in the target folder.
install: $(if $(and $(SUDO_USER),$(wildcard $(LIBRARY))),,build) ## Install under PREFIX (/usr/local); DESTDIR= stages it
	@packaging/install.sh "$(LIBRARY)" "$(PREFIX)" "$(DESTDIR)"

dist: build ## Write a .tar.gz and, on Linux, a .deb into dist/
	@rm -f dist/exzset-*.tar.gz dist/exzset_*.deb
	@packaging/tarball.sh "$(LIBRARY)" dist
ifeq ($(SUFFIX),so)
	@scripts/setup.sh dpkg
	@packaging/deb.sh "$(LIBRARY)" dist
endif

test-install: dist ## Load the library from each way of installing it (Linux)
	@scripts/setup.sh server
	@scripts/test-install.sh dist "$(TARGET)/crate"
