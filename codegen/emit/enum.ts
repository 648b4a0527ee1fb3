import { legalValues } from '../check/unions.js';
import type { Enum, TypeDefinition } from '../model.js';
import { PURE, type EmitContext } from './context.js';
import { exportedConstant, exportedType, privateFunction, type Paragraph } from './statements.js';

export function emitEnum(
  context: EmitContext,
  definition: TypeDefinition,
  body: Enum,
): Paragraph[] {
  const { reader, writer, value } = context;
  const name = context.nameOf(definition);
  const members = [...(legalValues(body)?.values() ?? [])];
  const field = { name: context.names.local('field'), initializer: `'${definition.name}'` };
  const isUnknown = `${name}$name(${value}) === undefined`;

  const cases = members.map(
    (member) => `case ${member.value}: return '${member.constant?.name ?? ''}';`,
  );
  const functions = `${name}$read, ${name}$write, ${name}$name`;
  return [
    [
      exportedType(
        name,
        members.map((member) => context.literalType(member)).join(' | '),
        definition.doc,
      ),
    ],
    [
      exportedConstant(
        name,
        `${PURE} ${context.xdr('enumCodec')}('${definition.name}', ${functions})`,
        {
          type: `${context.xdr('GeneratedEnumCodec')}<${name}>`,
        },
      ),
    ],
    [
      privateFunction(
        `${name}$read`,
        [{ name: reader, type: context.xdr('XdrReader') }, field],
        name,
        [
          `const ${value} = ${reader}.${body.scalar}(${field.name});`,
          `if (${isUnknown}) throw ${reader}.unexpected(${value}, ${field.name});`,
          `return ${value} as ${name};`,
        ],
      ),
    ],
    [
      privateFunction(
        `${name}$write`,
        [{ name: writer, type: context.xdr('XdrWriter') }, { name: value, type: name }, field],
        'void',
        [
          `if (${isUnknown}) throw ${writer}.unexpected(${value}, ${field.name});`,
          `${writer}.${body.scalar}(${value}, ${field.name});`,
        ],
      ),
    ],
    [
      privateFunction(`${name}$name`, [{ name: value, type: 'number' }], 'string | undefined', [
        `switch (${value}) { ${cases.join('\n')} default: return undefined; }`,
      ]),
    ],
  ];
}
