import { OptionError } from './errors.js';

/**
 * Fills in the limits that were left out.
 * @throws OptionError if a limit is not a positive number.
 */
export function withDefaults<T extends { [Name in keyof T]: number }>(
  defaults: T,
  given: { readonly [Name in keyof T]?: number | undefined } = {},
): T {
  const limits: Record<string, number> = { ...defaults };
  for (const name of Object.keys(defaults)) {
    const value = given[name as keyof T];
    if (value === undefined) continue;
    if (typeof value !== 'number' || !(value > 0)) {
      throw new OptionError(`the limit ${name} must be a number above 0, not ${String(value)}`);
    }
    limits[name] = value;
  }
  return limits as T;
}
