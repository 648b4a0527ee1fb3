const immutable = new WeakSet<ArrayBufferLike>();

/** Declares that nothing will write to these bytes' buffer again, so they can be sent with no copy. */
export function markImmutable(bytes: Uint8Array): void {
  immutable.add(bytes.buffer);
}

/** Returns the bytes themselves if they are marked immutable, and otherwise a private copy. */
export function immutableCopyOf(bytes: Uint8Array): Uint8Array {
  return immutable.has(bytes.buffer) ? bytes : new Uint8Array(bytes);
}

/**
 * Copies a decoded XDR value deeply, so that its opaques are no longer views of the message's
 * buffer.
 */
export function withCopiedOpaques(value: unknown): unknown {
  if (typeof value !== 'object' || value === null) return value;
  if (value instanceof Uint8Array) return new Uint8Array(value);
  if (Array.isArray(value)) return value.map(withCopiedOpaques);
  return Object.fromEntries(
    Object.entries(value).map(([name, field]) => [name, withCopiedOpaques(field)]),
  );
}
