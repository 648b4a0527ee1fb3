BIN := node_modules/.bin
SPECS := $(wildcard spec/*.x)
NFSKIT := $(BIN)/tsx src/cli/main.ts
SOURCE ?= memory:
FUZZ_SECONDS ?= 600

.PHONY: build serve generate check-generated reference check-reference test test-newer-nodes test-system test-package test-kernel test-peers soak lint format bench fuzz clean

build: node_modules/.package-lock.json
	rm -rf dist
	$(BIN)/tsc
	chmod +x dist/src/cli/main.js

node_modules/.package-lock.json: package-lock.json
	npm ci --ignore-scripts

serve: build
	node dist/src/cli/main.js serve $(SOURCE) $(FLAGS)

# Rebuilds generated/ from spec/, then has the compiler name any handler that is missing.
generate: node_modules/.package-lock.json
	$(NFSKIT) generate $(SPECS) --out generated
	$(BIN)/tsc --noEmit

# Against a fresh folder, so that a stray file fails too.
check-generated: node_modules/.package-lock.json
	fresh=$$(mktemp -d) && trap 'rm -rf "$$fresh"' EXIT && \
	$(NFSKIT) generate $(SPECS) --out "$$fresh" >/dev/null && \
	diff -r generated "$$fresh" || { echo "generated/ is stale: run make generate" >&2; exit 1; }

# Rebuilds docs/reference/ from the JSDoc of what the package exports.
reference: build
	$(BIN)/typedoc

check-reference: build
	fresh=$$(mktemp -d) && trap 'rm -rf "$$fresh"' EXIT && \
	$(BIN)/typedoc --out "$$fresh" && \
	diff -r docs/reference "$$fresh" || { echo "docs/reference/ is stale: run make reference" >&2; exit 1; }

# It may have to be compiled, so it is no development package: an install from git would wait for it.
SQLITE := node_modules/better-sqlite3/build/Release/better_sqlite3.node
$(SQLITE): | node_modules/.package-lock.json
	JOBS=max npm install --prefix node_modules/.sqlite better-sqlite3@12.11.1
	ln -sfn .sqlite/node_modules/better-sqlite3 node_modules/better-sqlite3

test: build
	$(BIN)/vitest run --project unit
	@echo "Left out: the tests that need root and Debian's packages. Run them with: make test-system"

# test/with-node installs these versions of Node from conda-forge, with micromamba.
test-newer-nodes: build
	@test "$$(id -u)" = 0 || { echo "make test-newer-nodes needs root" >&2; exit 1; }
	test/install-packages
	test/with-node newest $(BIN)/vitest run --project unit
	test/with-node 24 test/system/kernel/netlab $(BIN)/vitest run --project system test/system/kernel/everyday-host

test-system: build
	@test "$$(id -u)" = 0 || { echo "make test-system needs root" >&2; exit 1; }
	test/install-packages
	$(MAKE) -j2 test-package $(SQLITE)
	$(MAKE) -j2 test-kernel test-peers

test-package:
	$(BIN)/vitest run --project package

# Each has a network of its own, so the two can run at once.
test-kernel:
	test/system/kernel/netlab $(BIN)/vitest run --project system test/system/kernel

test-peers:
	test/system/kernel/netlab $(BIN)/vitest run --project system test/system/interop test/system/store

# Long runs: many kills, a million files, floods, bad links, the slower back ends.
# SOAK names some of them.
soak: build $(SQLITE)
	test/install-packages
	test/system/kernel/netlab $(BIN)/vitest run --project soak $(SOAK)

lint: node_modules/.package-lock.json
	$(BIN)/tsc --noEmit
	$(BIN)/eslint .
	$(BIN)/prettier --check --log-level warn .

format: node_modules/.package-lock.json
	$(BIN)/prettier --write --log-level warn .

bench: build $(SQLITE)
	test/install-packages
	test/system/kernel/netlab $(BIN)/tsx test/bench/main.ts $(BENCH)

fuzz: node_modules/.package-lock.json
	$(BIN)/tsx test/unit/fuzz/main.ts $(FUZZ_SECONDS) $(FUZZ)

clean:
	rm -rf dist test/.scratch
