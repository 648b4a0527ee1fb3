import { analyze } from '../../../codegen/analyze.js';
import { formatLocation, suggestion } from '../../../codegen/diagnostics.js';
import { JsonShapes } from '../../../codegen/emit/json-shape.js';
import type { Module, TypeDefinition } from '../../../codegen/model.js';
import { SourceFiles } from '../../../codegen/source.js';
import { typesOf } from '../../../codegen/type-queries.js';
import { OptionError } from '../../support/errors.js';
import { jsonForm, type Codec, type JsonForm } from '../../xdr/index.js';
import type { TranscodeFlags } from './command.js';
import { interpretedCodec } from './interpreter.js';

export interface LoadedType {
  readonly codec: Codec<unknown>;
  readonly form: JsonForm<unknown, unknown>;
}

/**
 * Reads the .x files, and makes the codec and the JSON form of the type that `--type` names.
 * @throws SpecError if the files have errors.
 */
export function loadType(paths: readonly string[], flags: TranscodeFlags): LoadedType {
  const { D: defines = {}, I: includeDirs = [] } = flags;
  const modules = analyze(paths, { files: new SourceFiles(), defines, includeDirs });
  const definition = findType(modules, flags.type);
  return { codec: interpretedCodec(definition), form: formOf(definition) };
}

export function formOf(root: TypeDefinition): JsonForm<unknown, unknown> {
  const forms = new Map<TypeDefinition, JsonForm<unknown, unknown>>();
  const refer = (definition: TypeDefinition): JsonForm<unknown, unknown> => {
    const form = forms.get(definition) ?? jsonForm(definition.name, () => shapes.of(definition));
    forms.set(definition, form);
    return form;
  };
  const shapes = new JsonShapes(refer);
  return refer(root);
}

/** Finds a type by `NAME`, or by `MODULE.NAME` as in `nfs3.fattr3`. */
function findType(modules: readonly Module[], wanted: string): TypeDefinition {
  const types = modules.flatMap(typesOf);
  const named = types.filter((type) => type.name === wanted || qualifiedName(type) === wanted);
  // A name that the generator made up for an anonymous type gives way to a declared name.
  const matches = named.some(({ declared }) => declared)
    ? named.filter(({ declared }) => declared)
    : named;
  // Modules that include the same file may each have a copy of its types.
  const byPlace = new Map(matches.map((type) => [formatLocation(type.at), type]));
  const [first, second] = byPlace.values();
  if (first && !second) return first;
  if (first) {
    const places = [...byPlace.keys()].join(' and ');
    const choices = [...byPlace.values()].map((type) => `--type ${qualifiedName(type)}`);
    throw new OptionError(`'${wanted}' is defined at ${places}; pass ${choices.join(' or ')}`);
  }

  const items = modules.flatMap((module) => module.items);
  if (items.some(({ name }) => name === wanted)) {
    throw new OptionError(`'${wanted}' is a constant, not a type`);
  }
  const names = types.map((type) => (wanted.includes('.') ? qualifiedName(type) : type.name));
  const hint = suggestion(wanted, names) || '; if another .x file defines it, name that file too';
  throw new OptionError(`unknown type '${wanted}'${hint}`);
}

function qualifiedName({ module, name }: TypeDefinition): string {
  return `${module.name}.${name}`;
}
