import { EmbeddedActionsParser, tokenMatcher, type TokenType } from 'chevrotain';
import { BINARY } from '../evaluate.js';
import type { Expression } from '../syntax.js';
import * as t from '../tokens.js';
import type { Token } from '../tokens.js';
import { messages } from './messages.js';

type Steps = Expression['steps'][number][];

/**
 * The grammar of constant expressions. RFC 4506 allows only a literal or a name, but macros and
 * `#if` conditions also use C's operators.
 */
export abstract class ExpressionParser extends EmbeddedActionsParser {
  constructor() {
    super(t.vocabulary, { maxLookahead: 3, errorMessageProvider: messages });
  }

  /**
   * `inBrackets` is true inside `<...>`, where the closing `>` must not be read as a comparison.
   */
  readonly value = this.RULE('value', (inBrackets?: boolean): Expression => {
    const { at } = this.next();
    const steps: Steps = [];
    this.SUBRULE(this.conditional, { ARGS: [steps, inBrackets] });
    return { steps, at };
  });

  private readonly conditional = this.RULE('conditional', (steps: Steps, inBrackets?: boolean) => {
    const choices: Steps = [];
    this.SUBRULE(this.operation, { ARGS: [steps, inBrackets] });
    this.MANY(() => {
      choices.push({ token: this.take(0, t.signs['?']), operands: 3 });
      this.SUBRULE2(this.operation, { ARGS: [steps, inBrackets] });
      this.take(0, t.signs[':']);
      this.SUBRULE3(this.operation, { ARGS: [steps, inBrackets] });
    });
    this.ACTION(() => flush(choices, steps));
  });

  private readonly operation = this.RULE('operation', (steps: Steps, inBrackets?: boolean) => {
    const operators: Steps = [];
    this.SUBRULE(this.operand, { ARGS: [steps] });
    this.MANY({
      GATE: () => !inBrackets || !tokenMatcher(this.next(), t.Comparison),
      DEF: () => {
        const token = this.OR<Token>([
          { ALT: () => this.take(0, t.Arithmetic) },
          { ALT: () => this.take(0, t.Comparison) },
        ]);
        this.ACTION(() => flush(operators, steps, precedence(token)));
        operators.push({ token, operands: 2 });
        this.SUBRULE2(this.operand, { ARGS: [steps] });
      },
    });
    this.ACTION(() => flush(operators, steps));
  });

  private readonly operand = this.RULE('operand', (steps: Steps): void => {
    const prefixes: Steps = [];
    const leaf = (type: TokenType) => (): void => {
      const token = this.take(0, type);
      this.ACTION(() => steps.push({ token, operands: 0 }));
    };
    this.MANY(() => prefixes.push({ token: this.take(0, t.Prefix), operands: 1 }));
    this.OR({
      ERR_MSG: 'a number or the name of a constant',
      DEF: [
        { ALT: leaf(t.NumberLiteral) },
        { ALT: leaf(t.StringLiteral) },
        { ALT: leaf(t.Name) },
        {
          ALT: () => {
            this.take(0, t.signs['(']);
            this.SUBRULE(this.conditional, { ARGS: [steps] });
            this.take(0, t.signs[')']);
          },
        },
      ],
    });
    this.ACTION(() => flush(prefixes, steps));
  });

  /**
   * Consumes a token. If a rule takes the same type twice, Chevrotain needs two different indexes.
   */
  protected take(index: number, type: TokenType): Token {
    return this.consume(index, type) as Token;
  }

  protected next(): Token {
    return this.LA(1) as Token;
  }

  protected previous(): Token {
    return this.LA(0) as Token;
  }
}

function precedence({ image }: Token): number {
  return BINARY[image]?.[0] ?? 0;
}

/** Moves operators from the top of the stack to `steps`, until one has too low a precedence. */
function flush(stack: Steps, steps: Steps, minPrecedence = 0): void {
  let top = stack.at(-1);
  while (top && precedence(top.token) >= minPrecedence) {
    steps.push(top);
    stack.pop();
    top = stack.at(-1);
  }
}
