/** The error for JSON, or a value, that does not fit its XDR type. */
export class JsonFormError extends Error {
  /** Always `'JsonFormError'`. */
  override readonly name = 'JsonFormError';
  /** The way from the type's name to the part that is wrong, such as `job.files[2].size`. */
  readonly path: string;

  /** Makes an error whose message gives the path and then the problem. */
  constructor(path: string, problem: string) {
    super(`${shortened(path)}: ${problem}`);
    this.path = path;
  }
}

/** Writes the keys and indexes that lead into a type as a path. */
export function pathOf(type: string, steps: readonly (string | number)[]): string {
  const isName = (step: string | number): boolean => /^[A-Za-z_]\w*$/.test(String(step));
  return type + steps.map((step) => (isName(step) ? `.${step}` : `[${describe(step)}]`)).join('');
}

const LONGEST_PATH_SHOWN = 400;

/** A linked list that keeps its links can have a path of any length. */
function shortened(path: string): string {
  if (path.length <= LONGEST_PATH_SHOWN) return path;
  const half = LONGEST_PATH_SHOWN / 2;
  return `${path.slice(0, half)} ... ${path.slice(-half)}`;
}

/** A problem whose path is not known yet. The converter turns it into a `JsonFormError`. */
export class Misfit extends Error {}

export function expected(wanted: string, input: unknown): Misfit {
  return new Misfit(`expected ${wanted}, got ${describe(input)}`);
}

const LONGEST_TEXT_SHOWN = 40;

export function describe(input: unknown): string {
  switch (typeof input) {
    case 'string':
      return input.length > LONGEST_TEXT_SHOWN
        ? `${JSON.stringify(input.slice(0, LONGEST_TEXT_SHOWN))}...`
        : JSON.stringify(input);
    case 'bigint':
      return `${input}n`;
    case 'object':
      if (input === null) return 'null';
      return Array.isArray(input) ? 'an array' : 'an object';
    case 'function':
    case 'symbol':
      return `a ${typeof input}`;
    default:
      return String(input);
  }
}

const MOST_CHOICES_SHOWN = 12;

export function listed(choices: readonly (string | number)[]): string {
  const shown = choices.slice(0, MOST_CHOICES_SHOWN).join(', ');
  const more = choices.length - MOST_CHOICES_SHOWN;
  return more > 0 ? `${shown} and ${more} more` : shown;
}
