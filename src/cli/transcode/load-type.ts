import { analyze } from '../../../codegen/analyze.js';
import { JsonShapes } from '../../../codegen/emit/json-shape.js';
import type { TypeDefinition } from '../../../codegen/model.js';
import { SourceFiles } from '../../../codegen/source.js';
import { jsonForm, type Codec, type JsonForm } from '../../xdr/index.js';
import type { TranscodeFlags } from './command.js';
import { findType } from './find-type.js';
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
