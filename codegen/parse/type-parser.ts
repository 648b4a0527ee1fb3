import type * as syntax from '../syntax.js';
import * as t from '../tokens.js';
import { keywords as k, signs as s, type Token } from '../tokens.js';
import { ExpressionParser } from './expression-parser.js';
import { spell } from './spelling.js';

/**
 * The grammar of types and declarations (RFC 4506 §6.3), with the C spellings that rpcgen takes.
 */
export abstract class TypeParser extends ExpressionParser {
  protected readonly declaration = this.RULE('declaration', (): syntax.Declaration => {
    const first = this.next();
    const type = this.SUBRULE(this.typeSpecifier);
    const star = this.OPTION(() => this.take(0, s['*']));
    const name = this.take(0, t.Name);
    const shape = this.SUBRULE(this.shape, { ARGS: [star] });
    return { ...this.named(name, first), type, shape, spelling: this.spellingFrom(first) };
  });

  /** The `[...]` or `<...>` after a name. A pointer, declared with `*`, can have neither. */
  protected readonly shape = this.RULE('shape', (star?: Token): syntax.Shape => {
    const brackets = this.OPTION({ GATE: () => !star, DEF: () => this.SUBRULE(this.brackets) });
    return brackets ?? { kind: star ? 'optional' : 'plain' };
  });

  private readonly brackets = this.RULE('brackets', () =>
    this.OR<syntax.Shape>([
      {
        ALT: () => {
          this.take(0, s['[']);
          const bound = this.SUBRULE(this.value);
          this.take(0, s[']']);
          return { kind: 'fixed', bound };
        },
      },
      {
        ALT: () => {
          this.take(0, s['<']);
          const bound = this.OPTION(() => this.SUBRULE2(this.value, { ARGS: [true] }));
          this.take(0, s['>']);
          return { kind: 'variable', bound };
        },
      },
    ]),
  );

  protected readonly typeSpecifier = this.RULE('typeSpecifier', (): syntax.TypeSpecifier => {
    const scalar = (word: 'bool' | 'float' | 'double') => (): syntax.TypeSpecifier => {
      this.take(0, k[word]);
      return { kind: 'scalar', scalar: word };
    };
    const bytes = (kind: 'opaque' | 'string' | 'quadruple') => (): syntax.TypeSpecifier => {
      this.take(0, k[kind]);
      return { kind };
    };
    return this.OR<syntax.TypeSpecifier>({
      ERR_MSG: 'a type',
      DEF: [
        { ALT: () => ({ kind: 'scalar', scalar: this.SUBRULE(this.integer) }) },
        { ALT: scalar('bool') },
        { ALT: scalar('float') },
        { ALT: scalar('double') },
        { ALT: bytes('opaque') },
        { ALT: bytes('string') },
        { ALT: bytes('quadruple') },
        { ALT: () => this.SUBRULE(this.taggedType) },
        { ALT: () => reference(this.take(0, t.Name), false) },
      ],
    });
  });

  /** `long`, `short` and `char` are all four bytes on the wire; `long long` is eight. */
  private readonly integer = this.RULE('integer', (): syntax.Scalar => {
    const words: string[] = [];
    const spellings = [k.unsigned, k.signed, k.int, k.hyper, k.long, k.short, k.char];
    this.AT_LEAST_ONE(() =>
      this.OR(spellings.map((word) => ({ ALT: () => words.push(this.take(0, word).image) }))),
    );
    const wide = words.includes('hyper') || words.indexOf('long') !== words.lastIndexOf('long');
    return `${words.includes('unsigned') ? 'u' : ''}${wide ? 'hyper' : 'int'}`;
  });

  /** `struct a`, `struct { ... }` or `struct a { ... }`, and the same for enums and unions. */
  protected readonly taggedType = this.RULE('taggedType', (): syntax.TypeSpecifier => {
    const tagged = (index: number, word: 'enum' | 'struct' | 'union'): syntax.TypeSpecifier => {
      const readBody = (offset: number): syntax.Body =>
        this.subrule<[], syntax.Body>(offset, this[`${word}Body`]);
      const first = this.take(0, k[word]);
      return this.or<syntax.TypeSpecifier>(index, {
        ERR_MSG: `the name or the body of the ${word}`,
        DEF: [
          { ALT: () => ({ kind: 'inline', body: readBody(0), tag: undefined }) },
          {
            ALT: () => {
              const name = this.take(index, t.Name);
              const body = this.option(index, () => readBody(1));
              return body
                ? { kind: 'inline', body, tag: this.named(name, first) }
                : reference(name, true);
            },
          },
        ],
      });
    };
    return this.OR([
      { ALT: () => tagged(1, 'enum') },
      { ALT: () => tagged(2, 'struct') },
      { ALT: () => tagged(3, 'union') },
    ]);
  });

  private readonly enumBody = this.RULE('enumBody', (): syntax.EnumBody => {
    const members: syntax.EnumBody['members'][number][] = [];
    this.take(0, s['{']);
    this.AT_LEAST_ONE({
      ERR_MSG: 'the name of a member',
      GATE: () => members.length === 0 || this.previous().tokenType === s[','],
      DEF: () => {
        const name = this.take(0, t.Name);
        const value = this.OPTION(() => {
          this.take(0, s['=']);
          return this.SUBRULE(this.value);
        });
        this.OPTION2(() => this.take(0, s[',']));
        members.push({ ...this.named(name, name), value });
      },
    });
    this.take(0, s['}']);
    return { kind: 'enum', members };
  });

  protected readonly structBody = this.RULE('structBody', (): syntax.StructBody => {
    const fields: syntax.Declaration[] = [];
    this.take(0, s['{']);
    this.MANY(() => {
      const field = this.SUBRULE(this.member);
      if (field) fields.push(field);
    });
    this.take(0, s['}']);
    return { kind: 'struct', fields };
  });

  private readonly unionBody = this.RULE('unionBody', (): syntax.UnionBody => {
    const arms: syntax.Arm[] = [];
    this.take(0, k.switch);
    this.take(0, s['(']);
    const discriminant = this.SUBRULE(this.declaration);
    this.take(0, s[')']);
    this.take(0, s['{']);
    this.AT_LEAST_ONE({
      ERR_MSG: "'case' or 'default'",
      DEF: () => {
        const labels: syntax.Arm['labels'][number][] = [];
        this.AT_LEAST_ONE2(() => labels.push(this.SUBRULE(this.label)));
        arms.push({ labels, declaration: this.SUBRULE(this.member) });
      },
    });
    this.take(0, s['}']);
    return { kind: 'union', discriminant, arms };
  });

  private readonly label = this.RULE('label', () => {
    const label = this.OR<syntax.Arm['labels'][number]>([
      { ALT: () => ({ at: this.take(0, k.default).at, value: undefined }) },
      { ALT: () => ({ at: this.take(0, k.case).at, value: this.SUBRULE(this.value) }) },
    ]);
    this.take(0, s[':']);
    return label;
  });

  /** A struct's field or a union's arm, including the `;`. The result is undefined for `void`. */
  private readonly member = this.RULE('member', (): syntax.Declaration | undefined => {
    const declaration = this.OR<syntax.Declaration | undefined>({
      ERR_MSG: "a type or 'void'",
      DEF: [{ ALT: () => this.takeVoid() }, { ALT: () => this.SUBRULE(this.declaration) }],
    });
    const end = this.take(0, s[';']);
    return declaration && { ...declaration, doc: declaration.doc ?? end.commentAfter };
  });

  /** The text of the tokens from `first` to the last one that was consumed. */
  protected spellingFrom(first: Token): string {
    return this.ACTION(() => {
      const start = this.input.indexOf(first);
      return spell(this.input.slice(start, this.input.indexOf(this.previous(), start) + 1));
    });
  }

  /** Consumes `void`, which declares nothing. */
  protected takeVoid(): undefined {
    this.take(0, k.void);
    return undefined;
  }

  /**
   * A name and its comment, which is the one before `first`, or else the one after the last token.
   */
  protected named(name: Token, first: Token): syntax.Named {
    const doc = this.ACTION(() => first.commentBefore ?? this.previous().commentAfter);
    return { name: name.image, at: name.at, doc };
  }
}

function reference({ image, at }: Token, tagged: boolean): syntax.TypeSpecifier {
  return { kind: 'reference', name: image, at, tagged };
}
