VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null || echo dev)
# The product is built from its own go.mod alone. "work" below is every module of go.work.
BUILD = GOWORK=off CGO_ENABLED=0 go build -trimpath -ldflags '-s -w -X main.version=$(VERSION)'
PLATFORMS ?= linux/amd64 linux/arm64 darwin/amd64 darwin/arm64

LINT_VERSION = v2.15.0
LINTER ?= bin/tools/$(LINT_VERSION)/golangci-lint
APIDIFF_VERSION = v0.0.0-20261121134650-e1094eeca1b5
APIDIFF ?= bin/tools/$(APIDIFF_VERSION)/apidiff

# These stage faults among real servers and disks, and take minutes. make test has every other package.
SLOW_TESTS = hashkeep/cluster/internal/storage hashkeep/test/chaos hashkeep/test/compat/apps hashkeep/test/compat/proxies hashkeep/test/faults hashkeep/test/ops
QUICK_TESTS = $(filter-out $(SLOW_TESTS),$(shell go list work))
# These tests push much data through one goroutine, or one request at a time through one server.
# The race detector has nothing to find in them, and would make them ten times as slow.
BULKY_TESTS = ^Test(ReleasedLog|NoEntryCostsMore|ALoadedString|LoadingCopies|MeasuredReply|GreedyScripts|AppendAgrees|VeryLongStrings|Verify$$|(Replies|Events|CommandsInScripts)AreRedis|CountersHaveRedisBytes|GeneratedScripts)
BULKY_PACKAGES = ./fsm ./fsm/internal/keyspace ./internal/backup ./internal/chunked ./internal/lua ./test/differential ./test/scripts
# The servers that tests build inherit these flags, and .ci/run has the same, so
# each package is compiled once. A debugger's tables would only slow the compiler.
TEST_ENV = CGO_ENABLED=1 GORACE=atexit_sleep_ms=0 GOFLAGS="$$(go env GOFLAGS) -trimpath -gcflags=all=-dwarf=false"
# Compiling comes first, on all cores, so that it starves no running test.
PRECOMPILE = $(TEST_ENV) go list -race -export -test -deps work >/dev/null
# Tests spend most of their time waiting, so more run at once than a small machine has cores.
TEST = $(TEST_ENV) go test -race -vet off -parallel 4 -timeout 20m

COMPOSE ?= $(shell docker compose version >/dev/null 2>&1 && echo docker compose || echo docker-compose)
STACK = $(COMPOSE) -f deploy/docker-compose.yml $(if $(INTERNAL),-f deploy/docker-compose.internal.yml)
# Without Go on this machine the image is built from source, in this image.
BUILDER ?= golang:1.26
FROM_SOURCE ?= $(if $(shell command -v go),,1)

.PHONY: help build run cluster test test-slow lint lint-tool check-api install dist image up down failover chaos bench test-compose test-kubernetes test-shipping

help: ## Print this list
	@awk -F ':.*## ' '/^[a-z-]+:.*## / { printf "  make %-15s %s\n", $$1, $$2 }' $(MAKEFILE_LIST)

build: ## Build bin/hashkeep
	$(BUILD) -o bin/hashkeep ./cmd/hashkeep

run: build ## Run one durable node on 127.0.0.1:6379
	bin/hashkeep serve $(ARGS)

cluster: build ## Run three local nodes on ports 6379 to 6381, until Ctrl-C
	@exec deploy/local-cluster.sh $(ARGS)

up: image ## Start three containers on ports 6379 to 6381; INTERNAL=1 for Sentinel clients in containers
	@COMPOSE='$(STACK)' deploy/guard-compose.sh
	$(STACK) up -d
	@COMPOSE='$(STACK)' deploy/await-compose.sh

down: ## Stop the containers; ARGS=-v also deletes their data
	$(STACK) down $(ARGS)

image: ## Build the Docker image hashkeep:local
ifeq ($(FROM_SOURCE),)
	GOOS=linux GOARCH=$$(docker version --format '{{.Server.Arch}}') $(BUILD) -o bin/image/hashkeep ./cmd/hashkeep
	mkdir -p bin/image/root/data && chmod 700 bin/image/root/data && chmod 755 bin/image/hashkeep
	docker build -q -t hashkeep:local -f deploy/Dockerfile.prebuilt bin/image
else
	docker build -t hashkeep:local -f deploy/Dockerfile --build-arg BUILDER=$(BUILDER) --build-arg VERSION=$(VERSION) .
endif

test: ## Run the tests for each commit, with the race detector
	$(PRECOMPILE)
	$(TEST) -p 3 -skip '$(BULKY_TESTS)' $(ARGS) $(QUICK_TESTS)
	$(TEST_ENV) CGO_ENABLED=0 go test -vet off -run '$(BULKY_TESTS)' $(ARGS) $(BULKY_PACKAGES)

test-slow: ## Test faults, upgrades, operations and libraries on real servers, with the race detector
	$(PRECOMPILE)
	$(TEST) -p 1 $(ARGS) $(SLOW_TESTS)

test-compose: ## Test the containers, on throwaway volumes; needs ports 6379 to 6381
	COMPOSE='$(COMPOSE)' go test -tags compose -count 1 -timeout 15m -v $(ARGS) ./test/compose/

test-kubernetes: image ## Check deploy/kubernetes, and run its pods as containers
	go -C test/kubernetes test -tags compose -count 1 -timeout 10m -v $(ARGS) .

test-shipping: ## Test a release archive, and an install from a clone
	go test -tags shipping -count 1 -timeout 15m -v -run Shipping ./test/ops/

lint: $(LINTER) ## Run golangci-lint, building the pinned version first
	$(LINTER) run ./... ./test/chaos/... ./test/compat/...

lint-tool: $(LINTER)

bin/tools/$(LINT_VERSION)/golangci-lint:
	GOBIN='$(CURDIR)/$(@D)' go install -ldflags '-s -w' github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(LINT_VERSION)

check-api: $(APIDIFF) ## Check that the exported Go packages are compatible with the released ones
	.ci/check-api $(APIDIFF)

bin/tools/$(APIDIFF_VERSION)/apidiff:
	GOBIN='$(CURDIR)/$(@D)' go install -ldflags '-s -w' golang.org/x/exp/cmd/apidiff@$(APIDIFF_VERSION)

failover: up ## Kill and cut off containers under load; print the pause, errors and lost writes
	COMPOSE='$(COMPOSE)' go run ./test/compose/cmd/failover $(ARGS)

chaos: build ## Run the long fault test and check its history
	go run ./test/chaos/cmd/chaos $(ARGS)

bench: build ## Compare three local nodes with redis-server
	go run ./test/bench $(ARGS)

install: ## Install hashkeep into GOBIN (by default ~/go/bin)
	$(subst go build,go install,$(BUILD)) ./cmd/hashkeep

dist: ## Build release archives and their checksums in dist/
	rm -rf dist
	set -e; for platform in $(PLATFORMS); do \
		os=$${platform%/*}; arch=$${platform#*/}; name=hashkeep-$(VERSION)-$$os-$$arch; \
		GOOS=$$os GOARCH=$$arch $(BUILD) -o dist/$$name/hashkeep ./cmd/hashkeep; \
		cp -R LICENSE README.md CONTRIBUTING.md docs deploy/hashkeep.service deploy/haproxy*.cfg deploy/nutcracker.yml deploy/monitoring dist/$$name/; \
		tar -C dist -czf dist/$$name.tar.gz $$name; \
		rm -r dist/$$name; \
	done
	cd dist && $(if $(shell command -v sha256sum),sha256sum,shasum -a 256) *.tar.gz > SHA256SUMS
