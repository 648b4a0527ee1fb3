// Every copy of this module, such as the one beside standalone output, gets the same symbol.
const BRAND = /* @__PURE__ */ Symbol.for('nfskit.XdrError');

/**
 * The error for a value that does not fit its XDR type, or for bytes that do not decode as the
 * type. `instanceof XdrError` also holds for the errors of standalone modules.
 */
export class XdrError extends Error {
  override readonly name = 'XdrError';
  /** The field that is wrong, written as `type.field`. */
  readonly field: string;
  /** How many bytes into the message the field starts, or its bad padding lies. */
  readonly offset: number;

  constructor(field: string, offset: number, problem: string) {
    super(`${field} at byte ${offset}: ${problem}`);
    this.field = field;
    this.offset = offset;
    Object.defineProperty(this, BRAND, { value: true });
  }
}

Object.defineProperty(XdrError, Symbol.hasInstance, {
  value(this: unknown, value: unknown): boolean {
    // A subclass inherits this method, but must match only its own instances.
    if (this !== XdrError) return Function.prototype[Symbol.hasInstance].call(this, value);
    return typeof value === 'object' && value !== null && BRAND in value;
  },
});
