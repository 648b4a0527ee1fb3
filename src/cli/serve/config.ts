import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, resolve } from 'node:path';
import { Ajv, type ErrorObject } from 'ajv';
import { parse, printParseErrorCode, visit, type ParseError } from 'jsonc-parser';
import { suggestion } from '../../../codegen/diagnostics.js';
import { decodeSource } from '../../../codegen/source.js';
import { messageOf, OptionError } from '../../support/errors.js';
import type { ServeSettings, ExportSettings } from './settings.js';

interface Config extends Omit<ServeSettings, 'exports'> {
  readonly exports?: Readonly<Record<string, string | Omit<ExportSettings, 'name'>>>;
}

const schema = createRequire(import.meta.url)('nfskit/config.schema.json') as object;
const isConfig = new Ajv({ verbose: true, allowUnionTypes: true }).compile<Config>(schema);

/**
 * Reads a configuration file, which is JSON that may have comments and trailing commas. Relative
 * paths in the file are resolved against the file's folder.
 */
export function readConfig(path: string): ServeSettings {
  try {
    const config = parseJson(decodeSource(readFileSync(path)));
    if (!isConfig(config)) throw new Error(isConfig.errors?.slice(0, 1).map(explain).join());
    const { exports = {}, ...rest } = config;
    const folder = dirname(path);
    const wanted = Object.entries(exports).map(([name, given]) => ({
      name,
      ...(typeof given === 'string' ? { source: given } : given),
    }));
    return {
      ...withFullPaths(rest, folder),
      exports: wanted.map((item) => withFullPaths(item, folder)),
    };
  } catch (cause) {
    throw new OptionError(`${path}: ${messageOf(cause)}`, { cause });
  }
}

function parseJson(text: string): unknown {
  const errors: ParseError[] = [];
  const value: unknown = parse(text, errors, { allowTrailingComma: true });
  const lineAt = (offset: number): number => text.slice(0, offset).split('\n').length;
  const [first] = errors;
  if (first)
    throw new Error(
      `line ${lineAt(first.offset)}: ${printParseErrorCode(first.error)
        .replace(/\B[A-Z]/g, ' $&')
        .toLowerCase()}`,
    );
  // Refuse duplicate keys. The parser would silently keep only the last value.
  const seen = new Set<string>();
  visit(text, {
    onObjectProperty(name, offset, _length, _line, _column, parents) {
      const key = [...parents(), name].join('.');
      if (seen.has(key)) throw new Error(`line ${lineAt(offset)}: ${key} is given twice`);
      seen.add(key);
    },
  });
  return value;
}

/** Turns a schema violation into a message that names the key, and suggests a spelling. */
function explain({
  instancePath,
  keyword,
  params,
  message,
  parentSchema,
  propertyName,
  data,
}: ErrorObject): string {
  const path = instancePath
    .split('/')
    .slice(1)
    .map((step) => step.replaceAll('~1', '/'));
  const { additionalProperty = '', allowedValues = [] } = params as {
    additionalProperty?: string;
    allowedValues?: string[];
  };
  if (propertyName !== undefined)
    return `an export's name starts with a slash; write /${propertyName}`;
  if (keyword === 'additionalProperties') {
    const known = Object.keys(parentSchema?.['properties'] as object);
    return `there is no key ${[...path, additionalProperty].join('.')}${suggestion(additionalProperty, known)}`;
  }
  const rule =
    keyword === 'enum'
      ? `must be one of ${allowedValues.join(', ')}${suggestion(String(data), allowedValues)}`
      : message;
  return `${path.join('.') || 'the whole'} ${rule}`;
}

function withFullPaths<T extends object>(settings: T, folder: string): T {
  const full = (key: string, value: unknown): unknown => {
    if (
      typeof value !== 'string' ||
      !['source', 'content', 'stateDir', 'tlsCert', 'tlsKey', 'tlsCa'].includes(key)
    )
      return value;
    const [, scheme = '', path = '', rest = ''] =
      /^(overlay:|sqlite:)(.+?)((?:\?snapshot=|#\/).*)?$/s.exec(value) ?? [];
    if (scheme) return scheme + resolve(folder, path) + rest;
    return /^[a-z][a-z\d+]+:/i.test(value) ? value : resolve(folder, value);
  };
  return Object.fromEntries(
    Object.entries(settings).map(([key, value]) => [key, full(key, value)]),
  ) as T;
}
