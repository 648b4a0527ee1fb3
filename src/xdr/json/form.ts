import { convert } from './convert.js';
import { FROM_JSON, TO_JSON } from './leaves.js';
import type { JsonShape, ShapeReference } from './shape.js';
import { parseJson, printJson } from './text.js';

/**
 * Converts the values of one XDR type to and from JSON. `T` is the type of a value, and `Json` is
 * the type of its JSON form. Input that does not fit the type throws a {@link JsonFormError}.
 */
export interface JsonForm<T, Json> extends ShapeReference {
  /** Returns the JSON form of a value, as plain objects, arrays, strings, numbers and booleans. */
  toJson(this: void, value: T): Json;
  /** Checks parsed JSON, and returns the value that it stands for. */
  fromJson(this: void, json: unknown): T;
  /** Returns the JSON form of a value as one line of text. */
  stringify(this: void, value: T): string;
  /** Parses and checks JSON text, and returns the value that it stands for. */
  parse(this: void, text: string): T;
}

/**
 * Makes the JSON form of a type, for generated code. `makeShape` is called at the first use, so
 * that it can refer to types that are defined later.
 */
export function jsonForm<T, Json>(name: string, makeShape: () => JsonShape): JsonForm<T, Json> {
  let known: JsonShape | undefined;
  const shape = (): JsonShape => (known ??= makeShape());
  const toJson = (value: T): Json => convert(name, shape(), value, TO_JSON) as Json;
  const fromJson = (json: unknown): T => convert(name, shape(), json, FROM_JSON) as T;
  return {
    kind: 'reference',
    shape,
    toJson,
    fromJson,
    stringify: (value) => printJson(toJson(value)),
    parse: (text) => fromJson(parseJson(name, text)),
  };
}
