import {
  StructureKind,
  type ClassDeclarationStructure,
  type InterfaceDeclarationStructure,
} from 'ts-morph';
import type {
  Constant,
  ResolvedProcedure,
  ResolvedProgram,
  Type,
  ResolvedVersion,
} from '../model.js';
import { inlineCodec } from './codec.js';
import { PURE, type EmitContext } from './context.js';
import { NameTable, type VersionNames } from './names.js';
import { procedureDoc } from './quotes.js';
import { docs, exportedConstant, type Paragraph } from './statements.js';
import { typeName } from './type-names.js';

/** Emits the handlers' interface, the descriptor and the client class of each version. */
export function emitProgram(context: EmitContext, program: ResolvedProgram): Paragraph[] {
  return program.versions.flatMap((version) => {
    const names = context.names.ofVersion(version);
    const signatures = version.procedures.map((procedure) => {
      const { name, number, args, result } = procedure;
      const codecs = args.map(({ type }) => codecOf(context, type, `${name} argument`));
      const resultCodec = result
        ? codecOf(context, result, `${name} result`)
        : context.xdr('nothing');
      const signature = `number: ${numberOf(context, number)}, args: [${codecs.join(', ')}], result: ${resultCodec}`;
      return `${names.methods.get(procedure) ?? name}: { ${signature} }`;
    });
    const identity = `'${version.name}', ${numberOf(context, program.number)}, ${numberOf(context, version.number)}`;
    const descriptor = exportedConstant(
      names.descriptor,
      `${PURE} ${context.xdr('descriptor')}<${names.handlers}>(${identity}, {\n${signatures.join(',\n')} })`,
      { type: `${context.xdr('Descriptor')}<${names.handlers}>`, doc: version.doc ?? program.doc },
    );
    return [[handlers(context, version, names)], [descriptor], [client(context, version, names)]];
  });
}

/** A descriptor is built while the module loads, when an imported constant may not be set yet. */
function numberOf(context: EmitContext, constant: Constant): string {
  return context.numberText({ value: Number(constant.value), constant });
}

function codecOf(context: EmitContext, type: Type, name: string): string {
  const isOwn = type.kind === 'named' && type.definition.module === context.module;
  return isOwn ? context.nameOf(type.definition) : inlineCodec(context, type, name);
}

function handlers(
  context: EmitContext,
  version: ResolvedVersion,
  names: VersionNames,
): InterfaceDeclarationStructure {
  return {
    kind: StructureKind.Interface,
    isExported: true,
    name: names.handlers,
    docs: [`What a server of ${version.name} implements.`],
    methods: version.procedures.map((procedure) => {
      const { number, args, result } = procedure;
      const { parameters, last } = parametersOf(context, procedure, names, 'call');
      return {
        name: names.methods.get(procedure) ?? procedure.name,
        docs: docs(procedureDoc(procedure)),
        // The server answers procedure 0 by itself (RFC 5531 §12.1).
        hasQuestionToken: number.value === 0n && args.length === 0 && !result,
        parameters: [...parameters, { name: last, type: context.xdr('Call') }],
        returnType: `${context.xdr('Awaitable')}<${result ? typeName(context, result) : 'void'}>`,
      };
    }),
  };
}

function client(
  context: EmitContext,
  version: ResolvedVersion,
  names: VersionNames,
): ClassDeclarationStructure {
  const transport = context.xdr('Transport');
  return {
    kind: StructureKind.Class,
    isExported: true,
    name: names.client,
    docs: [`Calls a server of ${version.name}.`],
    properties: [{ name: '#transport', isReadonly: true, type: transport }],
    ctors: [
      {
        parameters: [{ name: 'transport', type: transport }],
        statements: 'this.#transport = transport;',
      },
    ],
    methods: version.procedures.map((procedure) => {
      const name = names.methods.get(procedure) ?? procedure.name;
      const { parameters, last } = parametersOf(context, procedure, names, 'options');
      const args = parameters.map((parameter) => parameter.name).join(', ');
      return {
        name,
        docs: docs(procedureDoc(procedure)),
        parameters: [
          ...parameters,
          { name: last, hasQuestionToken: true, type: context.xdr('CallOptions') },
        ],
        returnType: `Promise<${procedure.result ? typeName(context, procedure.result) : 'void'}>`,
        statements: `return this.#transport.call(${names.descriptor}.procedures.${name}, [${args}], ${last});`,
      };
    }),
  };
}

/** The arguments as parameters, and a free name for the parameter that follows them. */
function parametersOf(
  context: EmitContext,
  { args }: ResolvedProcedure,
  names: VersionNames,
  last: string,
): { parameters: { name: string; type: string }[]; last: string } {
  const table = new NameTable();
  table.claim(names.descriptor);
  const parameters = args.map(({ name, type }, index) => ({
    name: table.claim(name || (args.length === 1 ? 'args' : `arg${index + 1}`)),
    type: typeName(context, type),
  }));
  return { parameters, last: table.claim(last) };
}
