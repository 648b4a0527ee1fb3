/**
 * The error for a value that does not fit its XDR type, or for bytes that do not decode as the
 * type.
 */
export class XdrError extends Error {
  override readonly name = 'XdrError';
  /** The field that is wrong, written as `type.field`. */
  readonly field: string;
  /** How many bytes into the message the field starts. */
  readonly offset: number;

  constructor(field: string, offset: number, problem: string) {
    super(`${field} at byte ${offset}: ${problem}`);
    this.field = field;
    this.offset = offset;
  }
}
