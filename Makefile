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

# $(call if-changed,NAME,PATHS,COMMAND) runs COMMAND, unless the files under PATHS are as they were
# after its last success. It compares contents, because times do not show that a file is gone.
checksums = find $(1) -type f -exec cksum {} + 2>&1 | sort
if-changed = $(call checksums,$(2)) | cmp -s - .cache/$(1) || \
	{ mkdir -p .cache && rm -f .cache/$(1) && $(3) && $(call checksums,$(2)) >.cache/$(1); }

# Rebuilds generated/ from spec/, then names any program that is unused or handler that is missing.
generate: node_modules/.package-lock.json
	@$(call if-changed,generated,spec generated codegen src/cli src/support package-lock.json,\
		$(NFSKIT) generate $(SPECS) --out generated --prune)
	@node lint/unused-programs.js
	@$(call if-changed,types,generated codegen src tsconfig.json package.json package-lock.json,\
		$(BIN)/tsc --noEmit --incremental --tsBuildInfoFile .cache/types.tsbuildinfo)

# Against a fresh folder, so that a stray file fails too. The copy of package.json tells the
# generator that this is nfskit's own generated/, which must not import the shipped modules.
check-generated: node_modules/.package-lock.json
	fresh=$$(mktemp -d) && trap 'rm -rf "$$fresh"' EXIT && cp package.json "$$fresh" && \
	$(NFSKIT) generate $(SPECS) --out "$$fresh/generated" >/dev/null && \
	diff -r generated "$$fresh/generated" || { echo "generated/ is stale: run make generate" >&2; exit 1; }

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
	rm -rf .cache dist test/.scratch
