GO ?= go
GOLANGCI_LINT_VERSION := v2.15.0
GOLANGCI_LINT ?= bin/golangci-lint-$(GOLANGCI_LINT_VERSION)/golangci-lint
NFPM_VERSION := v2.48.0
NFPM ?= bin/nfpm-$(NFPM_VERSION)/nfpm
APIDIFF_VERSION := v0.0.0-20261211212107-2c960c75c82f
APIDIFF ?= bin/apidiff-$(APIDIFF_VERSION)/apidiff
TSC ?= npx --yes --package typescript@7.1.2 tsc

# From the latest tag, or else in the form of Go's pseudo-versions. Outside a git checkout, give it.
VERSION ?= $(shell git describe --tags --match 'v[0-9]*' --dirty 2>/dev/null || \
	TZ=UTC git log -1 --abbrev=12 --date=format-local:%Y%m%d%H%M%S --format=v0.0.0-%cd-%h 2>/dev/null)

# The last release. What it exported must stay compatible.
RELEASE := 51875fe

PREFIX ?= /usr/local
# mount(8) looks for its helpers in /sbin alone.
HELPERDIR ?= $(if $(filter /usr /usr/local,$(PREFIX)),/sbin,$(PREFIX)/sbin)
ZSHDIR ?= site-functions
BINARY ?= bin/vsdfs

# The race detector needs a C compiler; without one the tests run all the same.
RACE ?= $(if $(filter 1,$(shell $(GO) env CGO_ENABLED)),-race)

FUZZTIME ?= 1m

.PHONY: bench build install package demo test quick fuzz csi-sanity lint api-check linter clean

build:
	CGO_ENABLED=0 $(GO) build -trimpath -ldflags '-X github.com/vsdfs/vsdfs/cmd/internal/version.stamp=$(VERSION)' -o bin/ ./cmd/...

# So that "sudo make install" needs no Go after "make".
bin/vsdfs: go.mod $(shell find backing cmd fs learn qos -type f)
	$(MAKE) build

install: $(BINARY)
	BINARY='$(BINARY)' DESTDIR='$(DESTDIR)' PREFIX='$(PREFIX)' HELPERDIR='$(HELPERDIR)' ZSHDIR='$(ZSHDIR)' cmd/vsdfs/packaging/install.sh

package: build $(NFPM)
	rm -rf dist
	$(MAKE) install DESTDIR=dist/root PREFIX=/usr HELPERDIR=/usr/sbin ZSHDIR=vendor-completions
	GOARCH=$$($(GO) env GOARCH) VERSION=$$(bin/vsdfs --version | sed 's/^vsdfs //; s/^devel$$/0.0.0-devel/; s/-\([0-9]*-g\)/+\1/') \
		$(NFPM) package --config cmd/vsdfs/packaging/deb/nfpm.yaml --packager deb --target dist
	cp bin/vsdfs dist/vsdfs-linux-$$($(GO) env GOARCH)
	rm -rf dist/root

# It builds vsdfs alone, so as not to wait for the CSI driver's gRPC.
demo:
	CGO_ENABLED=0 $(GO) build -trimpath -o bin/ ./cmd/vsdfs
	bin/vsdfs demo

test:
	$(GO) test $(RACE) -tags faults -vet off -parallel 4 -timeout 20m ./...

# The unit tests and one mount, without the race detector.
quick:
	$(GO) test -tags faults -vet off ./backing/... ./cmd/... ./fs/... ./learn/... ./qos/...
	$(GO) test -tags faults -vet off -run '^TestChangesSurviveARestart$$' ./tests

# make test runs the seeds alone. Go fuzzes one test at a time, and would spend that time shrinking inputs.
fuzz:
	grep -rHo --include '*_test.go' '^func Fuzz[A-Za-z0-9_]*' . | sed 's,/[^/]*:func , ,' | while read -r package name; do \
		$(GO) test -run '^$$' -fuzz "^$$name\$$" -fuzztime $(FUZZTIME) -fuzzminimizetime 20x "$$package" || exit; \
	done

# Needs root. The suite is in a module of its own, which make and make test leave alone.
csi-sanity:
	$(GO) test -C tests/csi $(RACE) -tags faults -count=1 -run TestConformance -sanity

linter: $(GOLANGCI_LINT) $(APIDIFF)

lint: linter api-check
	$(GO) mod tidy -diff
	$(GOLANGCI_LINT) run
	$(GO) mod tidy -C tests/csi/conformance -diff
	CGO_ENABLED=0 $(GO) vet -C tests/csi/conformance -trimpath
	$(GOLANGCI_LINT) fmt --diff tests/csi/conformance
	$(TSC) --project cmd/internal/ui/page

# Needs the release in the clone's history.
api-check: $(APIDIFF)
	.ci/api-check $(APIDIFF) $(RELEASE)

bin/apidiff-%/apidiff:
	GOBIN=$(abspath $(@D)) $(GO) install golang.org/x/exp/cmd/apidiff@$*

bin/golangci-lint-%/golangci-lint:
	GOBIN=$(abspath $(@D)) $(GO) install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$*

bin/nfpm-%/nfpm:
	GOBIN=$(abspath $(@D)) $(GO) install github.com/goreleaser/nfpm/v2/cmd/nfpm@$*

clean:
	rm -rf bin dist

# Needs fio and mergerfs, root, and an otherwise idle machine.
bench:
	$(GO) test -p 1 -run '^$$' -bench 'Next|Transfer|Namespace' ./learn ./qos/... ./fs/...
	$(GO) test -run '^$$' -bench . -benchtime 1x -timeout 30m ./tests/bench
