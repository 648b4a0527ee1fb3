import { isArray } from '../checks.js';
import { ascend, descend } from '../depth.js';
import { describe, expected, JsonFormError, listed, Misfit, pathOf } from './error.js';
import { checkLength, hasKey, integer, isRecord, type Direction } from './leaves.js';
import type { Bounds, Fields, JsonShape, StructShape, UnionShape } from './shape.js';

type Entry = [key: string, value: unknown];

/**
 * Converts a value to its JSON form, or back. The two have the same objects and arrays, so one walk
 * serves both directions.
 */
export function convert(
  name: string,
  shape: JsonShape,
  input: unknown,
  direction: Direction,
): unknown {
  const converter = new Converter(direction);
  try {
    return converter.convert(shape, input);
  } catch (error) {
    if (!(error instanceof Misfit)) throw error;
    throw new JsonFormError(pathOf(name, converter.steps), error.message);
  }
}

class Converter {
  readonly #direction: Direction;
  /** The keys and indexes that lead to the current part. A throw leaves them in place. */
  readonly steps: (string | number)[] = [];
  #depth = 0;

  constructor(direction: Direction) {
    this.#direction = direction;
  }

  convert(shape: JsonShape, input: unknown): unknown {
    // A chain of typedefs is followed in a loop, because the depth limit does not count them.
    while (typeof shape !== 'string' && shape.kind === 'reference') shape = shape.shape();
    switch (shape) {
      case 'int':
      case 'uint':
        return integer(input, shape);
      case 'hyper':
      case 'uhyper':
        return this.#direction.hyper(input, shape);
      case 'float':
      case 'double':
        return this.#direction.float(input, shape);
      case 'bool':
        if (typeof input !== 'boolean') throw expected('true or false', input);
        return input;
    }
    switch (shape.kind) {
      case 'string':
      case 'opaque':
        return this.#direction[shape.kind](input, shape);
      case 'enum':
        return this.#direction.enum(input, shape.members);
      case 'optional':
        return input === null ? null : this.convert(shape.item, input);
      case 'array':
        return this.#array(shape.item, shape, input);
      case 'struct':
        return this.#struct(shape, input);
      case 'union':
        return this.#union(shape, objectOf(input));
      case 'recursive':
        return this.#descend(shape.shape, input);
    }
  }

  /** Counts the nesting as the codecs do, so that both accept the same values. */
  #descend(shape: JsonShape, input: unknown): unknown {
    try {
      descend('', 0);
    } catch {
      throw new Misfit(`nested more than ${this.#depth} levels deep`);
    }
    this.#depth++;
    try {
      return this.convert(shape, input);
    } finally {
      this.#depth--;
      ascend();
    }
  }

  #array(item: JsonShape, bounds: Bounds, input: unknown): unknown[] {
    if (!isArray(input)) throw expected('an array', input);
    const items = input as ArrayLike<unknown>;
    checkLength(items.length, bounds);
    const output: unknown[] = [];
    for (let index = 0; index < items.length; index++) {
      this.steps.push(index);
      output.push(this.convert(item, items[index]));
      this.steps.pop();
    }
    return output;
  }

  #struct({ fields, link }: StructShape, input: unknown): unknown {
    if (link !== undefined) return this.#chain(fields, link, input);
    return Object.fromEntries(this.#fields(fields, objectOf(input), []));
  }

  /** Converts nodes that keep their links. It loops, since recursion would limit their number. */
  #chain(fields: Fields, link: string, first: unknown): unknown {
    const stepsBefore = this.steps.length;
    const nodes = new Map<unknown, Entry[]>();
    let next = first;
    do {
      if (nodes.has(next)) throw new Misfit('the list leads back to one of its own nodes');
      const node = objectOf(next);
      nodes.set(node, this.#fields(fields, node, [link]));
      next = this.#enter(node, link);
    } while (next !== null);
    this.steps.length = stepsBefore;
    return [...nodes.values()].reduceRight<unknown>(
      (rest, entries) => Object.fromEntries([...entries, [link, rest]]),
      null,
    );
  }

  #union({ discriminant, tag, arms, raw }: UnionShape, input: Record<string, unknown>): unknown {
    const head: Entry[] = [];
    const usesRaw = raw !== undefined && input[discriminant] === 'default';
    if (usesRaw) head.push([discriminant, 'default']);
    const key = usesRaw ? raw : discriminant;
    const given = this.#enter(input, key);
    const converted = this.convert(tag, given);
    head.push([key, converted]);

    const number = Number(this.#direction.readsJson ? converted : given);
    const arm = arms.find(({ cases }) => cases?.includes(number) ?? true);
    if (!arm) throw new Misfit(`the union has no arm for ${describe(given)}`);
    if (usesRaw && arm.cases) {
      throw new Misfit(`${number} has an arm of its own; set "${discriminant}" to ${number}`);
    }
    if (raw !== undefined && !usesRaw && !arm.cases) {
      throw new Misfit(
        `${number} selects the default arm; write "default", and "${raw}": ${number}`,
      );
    }
    this.steps.pop();
    const headKeys = head.map(([name]) => name);
    return Object.fromEntries([...head, ...this.#fields(arm.fields, input, headKeys)]);
  }

  /**
   * Converts an object's fields. They are returned as entries, because assigning to a property
   * named `__proto__` would set the prototype.
   * @param otherKeys The keys that the caller converts.
   */
  #fields(fields: Fields, input: Record<string, unknown>, otherKeys: string[]): Entry[] {
    if (this.#direction.readsJson)
      refuseUnknownKeys(input, [...otherKeys, ...fields.map(([key]) => key)]);
    const entries: Entry[] = [];
    for (const [key, shape] of fields) {
      entries.push([key, this.convert(shape, this.#enter(input, key))]);
      this.steps.pop();
    }
    return entries;
  }

  /** Adds a key to the path, and returns its value. */
  #enter(input: Record<string, unknown>, key: string): unknown {
    this.steps.push(key);
    const isPresent = this.#direction.readsJson ? hasKey(input, key) : key in input;
    if (!isPresent) throw new Misfit('the key is missing');
    return input[key];
  }
}

function objectOf(input: unknown): Record<string, unknown> {
  if (isRecord(input)) return input;
  throw expected('an object', input);
}

function refuseUnknownKeys(input: object, known: string[]): void {
  const unknown = Object.keys(input).find((key) => !known.includes(key));
  if (unknown === undefined) return;
  const keys = known.length > 0 ? `the keys here are ${listed(known)}` : 'this object has no keys';
  throw new Misfit(`unknown key ${describe(unknown)}; ${keys}`);
}
