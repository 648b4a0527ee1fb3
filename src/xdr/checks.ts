// Values from plain JavaScript may have any type. These checks are kept small so that V8 inlines
// them, and they return a plain boolean so that they do not narrow a value's declared type.
import { XdrError } from './error.js';

/** Whether the value can be a struct or a union, for generated code. */
export function isObject(value: unknown): boolean {
  return typeof value === 'object' && value !== null;
}

/** Whether the value is an array or a typed array. */
export function isArray(value: unknown): boolean {
  return Array.isArray(value) || (ArrayBuffer.isView(value) && 'length' in value);
}

/** Whether the value is a Uint8Array. It may be of another realm, such as a `node:vm` context. */
export function isBytes(value: unknown): boolean {
  return (
    value instanceof Uint8Array || (ArrayBuffer.isView(value) && classOf(value) === 'Uint8Array')
  );
}

/** Makes the error for a value of the wrong type, for generated code. */
export function wrongType(
  expected: string,
  value: unknown,
  field: string,
  offset: number,
): XdrError {
  return new XdrError(field, offset, `expected ${expected}, got ${describe(value)}`);
}

/** Makes the error for a value that its enum or union does not declare, for generated code. */
export function undeclared(value: unknown, field: string, offset: number): XdrError {
  return typeof value === 'number' || typeof value === 'boolean'
    ? new XdrError(field, offset, `${value} is not one of the declared values`)
    : wrongType('one of the declared values', value, field, offset);
}

/** Names a value's type. It never converts an object to text, because that can throw. */
function describe(value: unknown): string {
  if (value === null) return 'null';
  if (typeof value === 'number' || typeof value === 'bigint') return `${typeof value} ${value}`;
  if (typeof value !== 'object') return typeof value;
  const name = classOf(value);
  return name === 'Object' ? 'object' : name;
}

/** The name of an object's built-in class, such as `Array`, which is the same in every realm. */
function classOf(value: object): string {
  return Object.prototype.toString.call(value).slice('[object '.length, -1);
}
