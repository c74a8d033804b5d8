GO ?= go
GOLANGCI_LINT_VERSION := v2.15.0
GOLANGCI_LINT ?= bin/golangci-lint-$(GOLANGCI_LINT_VERSION)/golangci-lint

# The race detector needs a C compiler; without one the tests run all the same.
RACE ?= $(if $(filter 1,$(shell $(GO) env CGO_ENABLED)),-race)

.PHONY: bench build demo test csi-sanity lint clean

build:
	CGO_ENABLED=0 $(GO) build -trimpath -o bin/ ./cmd/...

# It builds vsdfs alone, so as not to wait for the CSI driver's gRPC.
demo:
	CGO_ENABLED=0 $(GO) build -trimpath -o bin/ ./cmd/vsdfs
	bin/vsdfs demo

test:
	$(GO) test $(RACE) -tags faults ./...

# Needs root. The suite is in a module of its own, which make and make test leave alone.
csi-sanity:
	$(GO) test -C tests/csi $(RACE) -tags faults -count=1 -run TestConformance -sanity

lint: $(GOLANGCI_LINT)
	$(GO) mod tidy -diff
	$(GOLANGCI_LINT) run
	$(GO) mod tidy -C tests/csi/conformance -diff
	CGO_ENABLED=0 $(GO) vet -C tests/csi/conformance -trimpath
	$(GOLANGCI_LINT) fmt --diff tests/csi/conformance

bin/golangci-lint-%/golangci-lint:
	GOBIN=$(abspath $(@D)) $(GO) install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$*

clean:
	rm -rf bin dist

# Needs fio and mergerfs, root, and an otherwise idle machine.
bench:
	$(GO) test -p 1 -run '^$$' -bench 'Next|Transfer|Namespace' ./learn ./qos/... ./fs/...
	$(GO) test -run '^$$' -bench . -benchtime 1x -timeout 30m ./tests/bench
