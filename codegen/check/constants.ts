import { evaluate, type ConstantValue } from '../evaluate.js';
import { MAX_REFERENCE_DEPTH } from '../limits.js';
import type { Constant, ResolvedNumber } from '../model.js';
import { parseExpression } from '../parse/index.js';
import type { CDefine } from '../preprocess/index.js';
import type { Expression, Named } from '../syntax.js';
import type { Token } from '../tokens.js';
import { BUILTIN_VALUES } from './builtins.js';
import type { Scope } from './scope.js';

export const INT_MIN = -0x80000000;
export const INT_MAX = 0x7fffffff;
export const UINT_MAX = 0xffffffff;

type Compute = () => ConstantValue | undefined;

/** The base in which the output writes a constant. Only a single literal keeps its own base. */
function radixOf({ steps }: Expression): number {
  const literal = steps.length === 1 ? (steps[0]?.token.image ?? '') : '';
  if (/^0x/i.test(literal)) return 16;
  return /^0\d/.test(literal) ? 8 : 10;
}

/**
 * Computes each constant when it is first needed, so that constants may be defined in any order.
 */
export class Constants {
  readonly #pending = new Map<Constant, Compute>();
  readonly #inProgress = new Set<Constant>();
  readonly #fromC = new Map<CDefine, Constant>();

  /** Makes a constant from an expression or a function. The caller adds it to the scope. */
  create(scope: Scope, { name, at, doc }: Named, value: Expression | Compute): Constant {
    const computed = typeof value === 'function';
    const radix = computed ? 10 : radixOf(value);
    const { module } = scope;
    const constant: Constant = { kind: 'constant', name, at, doc, module, radix, value: undefined };
    this.#pending.set(constant, computed ? value : () => this.evaluate(scope, value));
    return constant;
  }

  valueOf(scope: Scope, constant: Constant): ConstantValue | undefined {
    const compute = this.#pending.get(constant);
    if (!compute) return constant.value;
    const { name, at } = constant;
    if (this.#inProgress.has(constant)) {
      scope.diagnostics.report(at, `the constant '${name}' is defined in a cycle, by itself`);
      return undefined;
    }
    if (this.#inProgress.size >= MAX_REFERENCE_DEPTH) {
      scope.diagnostics.report(at, `constants nest more than ${MAX_REFERENCE_DEPTH} levels deep`);
      scope.diagnostics.throwIfAny();
    }
    this.#inProgress.add(constant);
    constant.value = compute();
    this.#inProgress.delete(constant);
    this.#pending.delete(constant);
    return constant.value;
  }

  evaluate(scope: Scope, expression: Expression): ConstantValue | undefined {
    return evaluate(expression, (name) => this.#valueOfName(scope, name), scope.diagnostics);
  }

  /** Computes an expression that must be an integer from `min` to {@link UINT_MAX}. */
  resolveNumber(
    scope: Scope,
    expression: Expression,
    what: string,
    min: number,
  ): ResolvedNumber | undefined {
    const value = this.evaluate(scope, expression);
    if (!this.inRange(scope, { value, at: expression.at }, what, min)) return undefined;
    const [first, second] = expression.steps;
    const constant = first && !second ? scope.constants.get(first.token.image) : undefined;
    return { value: Number(value), constant };
  }

  /** Whether a value is an integer from `min` to {@link UINT_MAX}. If not, it reports an error. */
  inRange(
    scope: Scope,
    { value, at }: Pick<Constant, 'value' | 'at'>,
    what: string,
    min: number,
  ): boolean {
    if (typeof value === 'bigint' && value >= min && value <= UINT_MAX) return true;
    if (value === undefined) return false;
    const shown = typeof value === 'string' ? 'a string' : value;
    scope.diagnostics.report(at, `${what} must be from ${min} to ${UINT_MAX}, but is ${shown}`);
    return false;
  }

  #valueOfName(scope: Scope, { image: name, at }: Token): ConstantValue | undefined {
    const own = scope.constants.get(name);
    if (own) return this.valueOf(scope, own);
    // The file's own `%#define` wins over another file's constant, as it would in rpcgen's C
    // output.
    if (scope.cDefines.has(name)) return this.#valueFromC(scope, name, at);

    const candidates = scope.findInAllModules(({ constants }) => constants.get(name));
    const values = new Set(candidates.map((constant) => this.valueOf(scope, constant)));
    if (values.size === 1) return [...values][0];
    if (BUILTIN_VALUES.has(name)) return BUILTIN_VALUES.get(name);
    const sibling = scope.all.find(({ cDefines }) => cDefines.has(name));
    if (values.size > 1) scope.reportAmbiguous(name, at, candidates);
    else if (sibling) return this.#valueFromC(sibling, name, at);
    else scope.reportUnknownConstant(name, at);
    return undefined;
  }

  /** The value that a `%#define` line gives to a name. */
  #valueFromC(scope: Scope, name: string, at: Token['at']): ConstantValue | undefined {
    const define = scope.cDefines.get(name);
    if (!define) return undefined;
    const constant =
      this.#fromC.get(define) ??
      this.create(scope, { name, at, doc: undefined }, () => {
        const expression = parseExpression(define(), at, scope.diagnostics);
        return expression && this.evaluate(scope, expression);
      });
    this.#fromC.set(define, constant);
    return this.valueOf(scope, constant);
  }
}
