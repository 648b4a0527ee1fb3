// RFC 1057's names in rpc.x give way to the user's. Files that use rpc.x may have their own
// `timestamp` or `AUTH_UNIX`, and those must keep compiling to the same bytes.
import { basename } from 'node:path';
import { isShippedSpec } from '../share/shipped.js';
import type { Definition, Named } from '../syntax.js';

const INDEPENDENT_NAMES = /^(AUTH_(NULL|UNIX|DES)|auth_unix|timestamp|BASE|MODULUS)$/;
/** These definitions use each other, so they give way together. */
const DES_NAMES = /^(authdes_\w+|ADN_\w+|des_block|MAXNETNAMELEN)$/;

export function isYielding({ name, at }: Named): boolean {
  const isListed = INDEPENDENT_NAMES.test(name) || DES_NAMES.test(name);
  return isListed && basename(at.source.path) === 'rpc.x' && isShippedSpec(at.source);
}

/** The names that these definitions declare, apart from those that give way. */
export function ownNamesIn(definitions: readonly Definition[]): string[] {
  return namesIn(definitions)
    .filter((named) => !isYielding(named))
    .map(({ name }) => name);
}

/** Leaves out what rpc.x defines under a name that is `taken` by any file of the run. */
export function withoutYielded(
  definitions: readonly Definition[],
  taken: ReadonlySet<string>,
): readonly Definition[] {
  const yielding = namesIn(definitions).filter(isYielding);
  if (yielding.length === 0) return definitions;
  const isDesTaken = yielding.some(({ name }) => DES_NAMES.test(name) && taken.has(name));
  const stays = (named: Named): boolean =>
    !isYielding(named) || !(DES_NAMES.test(named.name) ? isDesTaken : taken.has(named.name));

  return definitions.filter(stays).map((definition) => {
    if (definition.kind !== 'type' || definition.type.kind !== 'inline') return definition;
    const { type } = definition;
    if (type.body.kind !== 'enum') return definition;
    const body = { ...type.body, members: type.body.members.filter(stays) };
    return { ...definition, type: { ...type, body } };
  });
}

function namesIn(definitions: readonly Definition[]): Named[] {
  return definitions.flatMap((definition) => [definition, ...membersOf(definition)]);
}

function membersOf(definition: Definition): readonly Named[] {
  if (definition.kind === 'program')
    return definition.versions.flatMap((version) => [version, ...version.procedures]);
  if (definition.kind !== 'type' || definition.type.kind !== 'inline') return [];
  return definition.type.body.kind === 'enum' ? definition.type.body.members : [];
}
