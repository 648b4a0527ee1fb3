/** A value that its XDR type cannot hold, or bytes that are not a value of the type. */
export class XdrError extends Error {
  override readonly name = 'XdrError';
  /** Where the fault is, as `type.field`. */
  readonly field: string;
  /** How many bytes into the message the field starts. */
  readonly offset: number;

  constructor(field: string, offset: number, problem: string) {
    super(`${field} at byte ${offset}: ${problem}`);
    this.field = field;
    this.offset = offset;
  }
}
