import type * as syntax from '../syntax.js';
import * as t from '../tokens.js';
import { keywords as k, signs as s, type Token } from '../tokens.js';
import { TypeParser } from './type-parser.js';

/** The grammar of one definition, programs included (RFC 5531 §12.2). */
export class DefinitionParser extends TypeParser {
  /** The result is undefined for a forward declaration such as `struct a;`. */
  readonly definition = this.RULE('definition', (): syntax.Definition | undefined => {
    const first = this.next();
    const definition = this.OR<syntax.Definition | undefined>({
      ERR_MSG: "'const', 'typedef', 'enum', 'struct', 'union' or 'program'",
      DEF: [
        { ALT: () => this.SUBRULE(this.constantDef) },
        { ALT: () => this.SUBRULE(this.typeDef) },
        { ALT: () => this.SUBRULE(this.optionalStructDef) },
        { ALT: () => namedType(this.SUBRULE(this.taggedType), first) },
        { ALT: () => this.SUBRULE(this.programDef) },
      ],
    });
    const end = this.take(0, s[';']);
    return definition && { ...definition, doc: first.commentBefore ?? end.commentAfter };
  });

  private readonly constantDef = this.RULE('constantDef', (): syntax.ConstantDefinition => {
    this.take(0, k.const);
    const name = this.take(0, t.Name);
    this.take(0, s['=']);
    const value = this.SUBRULE(this.value);
    return { kind: 'constant', ...this.named(name, name), value };
  });

  private readonly typeDef = this.RULE('typeDef', (): syntax.TypeDefinition => {
    this.take(0, k.typedef);
    return { ...this.SUBRULE(this.declaration), kind: 'type' };
  });

  /** `struct *list { ... }`, the old way to declare a pointer to a struct (RFC 1014 §3.18). */
  private readonly optionalStructDef = this.RULE('optionalStructDef', (): syntax.TypeDefinition => {
    this.take(0, k.struct);
    this.take(0, s['*']);
    const name = this.take(0, t.Name);
    const type = { kind: 'inline', body: this.SUBRULE(this.structBody), tag: undefined } as const;
    return { kind: 'type', ...this.named(name, name), type, shape: { kind: 'optional' } };
  });

  private readonly programDef = this.RULE('programDef', (): syntax.ProgramDefinition => {
    const versions: syntax.VersionDefinition[] = [];
    const first = this.take(0, k.program);
    const name = this.take(0, t.Name);
    this.take(0, s['{']);
    this.AT_LEAST_ONE({
      ERR_MSG: "'version'",
      DEF: () => versions.push(this.SUBRULE(this.versionDef)),
    });
    this.take(0, s['}']);
    const number = this.SUBRULE(this.number);
    return { kind: 'program', ...this.named(name, first), number, versions };
  });

  private readonly versionDef = this.RULE('versionDef', (): syntax.VersionDefinition => {
    const procedures: syntax.ProcedureDefinition[] = [];
    const first = this.take(0, k.version);
    const name = this.take(0, t.Name);
    this.take(0, s['{']);
    this.AT_LEAST_ONE({
      ERR_MSG: 'a procedure',
      DEF: () => procedures.push(this.SUBRULE(this.procedureDef)),
    });
    this.take(0, s['}']);
    const number = this.SUBRULE(this.number);
    this.take(0, s[';']);
    return { ...this.named(name, first), number, procedures };
  });

  private readonly procedureDef = this.RULE('procedureDef', (): syntax.ProcedureDefinition => {
    const args: syntax.Declaration[] = [];
    const first = this.next();
    const result = this.SUBRULE(this.procedureType, { ARGS: [false] });
    const name = this.take(0, t.Name);
    this.take(0, s['(']);
    this.MANY_SEP({
      SEP: s[','],
      DEF: () => {
        const argument = this.SUBRULE2(this.procedureType, { ARGS: [true] });
        if (argument) args.push(argument);
      },
    });
    this.take(0, s[')']);
    const spelling = this.spellingFrom(first);
    const number = this.SUBRULE(this.number);
    this.take(0, s[';']);
    return { ...this.named(name, first), number, result, args, spelling };
  });

  /**
   * A procedure's result or argument, or undefined for `void`. Only an argument may have a name.
   */
  private readonly procedureType = this.RULE('procedureType', (isArgument: boolean) =>
    this.OR<syntax.Declaration | undefined>({
      ERR_MSG: "a type or 'void'",
      DEF: [
        { ALT: () => this.takeVoid() },
        {
          ALT: () => {
            const { at } = this.next();
            const type = this.SUBRULE(this.typeSpecifier);
            const star = this.OPTION(() => this.take(0, s['*']));
            const name = this.OPTION2<Token>({
              GATE: () => isArgument,
              DEF: () => this.take(0, t.Name),
            });
            const shape = this.SUBRULE(this.shape, { ARGS: [star] });
            return { name: name?.image ?? '', at, doc: undefined, type, shape };
          },
        },
      ],
    }),
  );

  private readonly number = this.RULE('number', (): syntax.Expression => {
    this.take(0, s['=']);
    return this.SUBRULE(this.value);
  });

  constructor() {
    super();
    this.performSelfAnalysis();
  }
}

/**
 * Turns `struct a { ... }`, or such an enum or union, into a definition. A missing name becomes ''.
 * The checker accepts that only for an enum, whose members are useful without it.
 */
function namedType(type: syntax.TypeSpecifier, { at }: Token): syntax.TypeDefinition | undefined {
  if (type.kind !== 'inline') return undefined;
  const named = type.tag ?? { name: '', at, doc: undefined };
  return { kind: 'type', ...named, type, shape: { kind: 'plain' } };
}
