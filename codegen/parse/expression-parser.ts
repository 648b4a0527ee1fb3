import { EmbeddedActionsParser, tokenMatcher, type TokenType } from 'chevrotain';
import { BINARY } from '../evaluate.js';
import type { Expression } from '../syntax.js';
import * as t from '../tokens.js';
import type { Token } from '../tokens.js';
import { messages } from './messages.js';

type Steps = Expression['steps'][number][];

/**
 * The grammar of values. RFC 4506 allows only a literal or a name, but macros and conditions bring
 * C's operators.
 */
export abstract class ExpressionParser extends EmbeddedActionsParser {
  constructor() {
    super(t.vocabulary, { maxLookahead: 3, errorMessageProvider: messages });
  }

  /** The argument is true inside `<...>`, where a comparison would take the closing `>`. */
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
    const waiting: Steps = [];
    this.SUBRULE(this.operand, { ARGS: [steps] });
    this.MANY({
      GATE: () => !inBrackets || !tokenMatcher(this.next(), t.Comparison),
      DEF: () => {
        const token = this.OR<Token>([
          { ALT: () => this.take(0, t.Arithmetic) },
          { ALT: () => this.take(0, t.Comparison) },
        ]);
        this.ACTION(() => flush(waiting, steps, precedence(token)));
        waiting.push({ token, operands: 2 });
        this.SUBRULE2(this.operand, { ARGS: [steps] });
      },
    });
    this.ACTION(() => flush(waiting, steps));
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

  /** Consumes a token. Chevrotain needs each use of one type within a rule to have its own index. */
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

/** Moves waiting operators to the output, last first, while they bind at least so tightly. */
function flush(waiting: Steps, steps: Steps, least = 0): void {
  for (let top; (top = waiting.at(-1)) && precedence(top.token) >= least; waiting.pop()) {
    steps.push(top);
  }
}
