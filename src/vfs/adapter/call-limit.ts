import { OptionError } from '../../support/errors.js';
import { EXTRAS, type BackendExtras, type BuiltInBackend } from '../backend-extras.js';
import type { PathFile } from '../path-backend.js';
import { layerOver } from './layer.js';
import { Budget } from './staging/budget.js';

/** A call that has run this long counts as hung, and gives up its slot. It cannot be cancelled. */
const SLOT_LAPSE_MS = 30_000;

const FILE_METHODS = ['read', 'write', 'truncate', 'sync', 'close'] as const;

/**
 * A layer that lets at most `maxCalls` calls run at once, including those of open files. No call
 * waits for another while it holds a slot, so any limit is free of deadlock.
 */
export function withCallLimit(inner: BuiltInBackend, maxCalls: number): BuiltInBackend {
  if (maxCalls === Infinity) return inner;
  if (!Number.isInteger(maxCalls))
    throw new OptionError(`the limit maxBackendCalls must be a whole number, not ${maxCalls}`);
  const slots = new CallSlots(maxCalls);
  const originals = new WeakMap<PathFile, { file: PathFile; path: string }>();

  function limitedFile(file: PathFile, path: string): PathFile {
    const methods = file as unknown as Partial<Record<string, (...args: unknown[]) => unknown>>;
    const limited = Object.fromEntries(
      FILE_METHODS.filter((name) => methods[name]).map((name) => [
        name,
        (...args: unknown[]) => slots.run(path, () => methods[name]?.(...args)),
      ]),
    ) as unknown as PathFile;
    originals.set(limited, { file, path });
    return limited;
  }

  function limitedExtras(extras: BackendExtras): BackendExtras {
    const sync = extras.sync?.bind(extras);
    const createEmpty = extras.createEmpty?.bind(extras);
    const statOpen = extras.statOpen?.bind(extras);
    return {
      ...extras,
      ...(sync && { sync: (path, caller) => slots.run(path, () => sync(path, caller)) }),
      ...(createEmpty && { createEmpty: (path) => slots.run(path, () => createEmpty(path)) }),
      ...(statOpen && {
        statOpen: (limited) => {
          const { file = limited, path = '' } = originals.get(limited) ?? {};
          return slots.run(path, () => statOpen(file));
        },
      }),
    };
  }

  const layer = layerOver(inner, (call, method, [first]) => {
    // `close` is the last call, and may be what ends the hung ones.
    if (method === 'close') return call();
    const path = typeof first === 'string' ? first : '';
    const result = slots.run(path, call);
    return method === 'open' ? result.then((file) => limitedFile(file as PathFile, path)) : result;
  });
  const extras = inner[EXTRAS];
  return extras ? Object.assign(layer, { [EXTRAS]: limitedExtras(extras) }) : layer;
}

/**
 * Hands out slots in order. One path never gets the last of several slots, because a client repeats
 * a call that hangs, and the repeats would soon hold them all.
 */
class CallSlots {
  readonly #all: Budget;
  readonly #byPath = new Map<string, { readonly budget: Budget; calls: number }>();

  constructor(private readonly maxCalls: number) {
    this.#all = new Budget(maxCalls);
  }

  async run<T>(path: string, call: () => T | Promise<T>): Promise<T> {
    const share = this.#byPath.get(path) ?? {
      budget: new Budget(Math.max(1, this.maxCalls - 1)),
      calls: 0,
    };
    this.#byPath.set(path, share);
    share.calls++;
    try {
      return await share.budget.hold(1, SLOT_LAPSE_MS, () =>
        this.#all.hold(1, SLOT_LAPSE_MS, async () => call()),
      );
    } finally {
      if (--share.calls === 0) this.#byPath.delete(path);
    }
  }
}
