const immutable = new WeakSet<ArrayBufferLike>();

/** Declares that nothing will write to these bytes' buffer again, so they can be sent with no copy. */
export function markImmutable(bytes: Uint8Array): void {
  immutable.add(bytes.buffer);
}

/** The bytes themselves if they are marked immutable, and otherwise a copy that nobody else has. */
export function immutableCopyOf(bytes: Uint8Array): Uint8Array {
  return immutable.has(bytes.buffer) ? bytes : new Uint8Array(bytes);
}

/** A decoded value in which each opaque is a copy, rather than a view of the message's buffer. */
export function withCopiedOpaques(value: unknown): unknown {
  if (typeof value !== 'object' || value === null) return value;
  if (value instanceof Uint8Array) return new Uint8Array(value);
  if (Array.isArray(value)) return value.map(withCopiedOpaques);
  return Object.fromEntries(
    Object.entries(value).map(([name, field]) => [name, withCopiedOpaques(field)]),
  );
}
