import { dependenciesOf } from '../../../codegen/check/components.js';
import { formatLocation, suggestion } from '../../../codegen/diagnostics.js';
import { JsonShapes } from '../../../codegen/emit/json-shape.js';
import type { Module, TypeDefinition } from '../../../codegen/model.js';
import { typesOf } from '../../../codegen/type-queries.js';
import { OptionError } from '../../support/errors.js';

/** Finds a type by `NAME`, or by `MODULE.NAME` as in `nfs3.fattr3`. */
export function findType(modules: readonly Module[], wanted: string): TypeDefinition {
  const candidates = modules.flatMap((module) =>
    typesOf(module).map((type) => ({ type, fullName: `${module.name}.${type.name}` })),
  );
  const named = candidates.filter(({ type, fullName }) => [type.name, fullName].includes(wanted));
  // A name that the generator made up for an anonymous type gives way to a declared name.
  const declared = named.filter(({ type }) => type.declared);
  const matches = declared.length > 0 ? declared : named;

  const [first] = matches;
  if (first && new Set(matches.map(({ type }) => identityOf(type))).size === 1) return first.type;
  if (first) {
    const places = new Set(matches.map(({ type }) => formatLocation(type.at)));
    const choices = matches.map(({ fullName }) => `--type ${fullName}`);
    throw new OptionError(
      `'${wanted}' has several definitions, from ${[...places].join(' and ')}; pass ${choices.join(' or ')}`,
    );
  }

  if (modules.some(({ items }) => items.some(({ name }) => name === wanted))) {
    throw new OptionError(`'${wanted}' is a constant, not a type`);
  }
  const names = candidates.map(({ type, fullName }) =>
    wanted.includes('.') ? fullName : type.name,
  );
  const hint = suggestion(wanted, names) || '; if another .x file defines it, name that file too';
  throw new OptionError(`unknown type '${wanted}'${hint}`);
}

/**
 * Modules that include the same file each have a copy of its types. The copies are one type unless
 * macros made them differ, so this text has both the place and the whole layout.
 */
function identityOf(root: TypeDefinition): string {
  const reachable = new Set([root]);
  for (const type of reachable) for (const used of dependenciesOf(type)) reachable.add(used);
  const shapes = new JsonShapes(({ name }) => name);
  return formatLocation(root.at) + JSON.stringify([...reachable].map((type) => shapes.of(type)));
}
