import { OptionError } from '../support/errors.js';
import { describeValue } from '../support/option-names.js';

/** @throws OptionError for a value such as `'false'`, which would otherwise count as true. */
export function requireBoolean(name: string, value: unknown): void {
  if (value !== undefined && typeof value !== 'boolean')
    throw new OptionError(`${name} must be true or false, not ${describeValue(value)}`);
}
