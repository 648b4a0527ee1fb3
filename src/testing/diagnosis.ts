import assert from 'node:assert/strict';
import { codeOf, messageOf } from '../support/errors.js';
import { unsupportedOperationOf } from '../vfs/adapter/unsupported.js';
import type { PathBackend } from '../vfs/path-backend.js';
import { servingUser } from '../vfs/serving-user.js';

const MISSING_PATH = '/no-such-name-7f3a';

/**
 * Returns the error to report for a failed check. Some common mistakes in a back end make checks
 * fail far from their cause. If the back end has one of them, the message starts by naming it.
 * @param folder The directory that the check worked in.
 */
export async function explainFailure(
  error: unknown,
  backend: PathBackend,
  folder: string,
): Promise<unknown> {
  // If the back end fails here too, the check's own error is the more useful one.
  const mistake = await findMistake(error, backend, folder).catch(() => undefined);
  if (mistake === undefined) return error;
  const message = `${mistake}\nThe check failed with: ${messageOf(error)}`;
  return Object.assign(new assert.AssertionError({ message }), { cause: error });
}

async function findMistake(
  error: unknown,
  backend: PathBackend,
  folder: string,
): Promise<string | undefined> {
  const operation = unsupportedOperationOf(error);
  if (operation !== undefined) return `a writable back end needs the method ${operation}`;

  const caller = servingUser();
  // This throws if `stat` fails for every path, which is a different fault from the next one.
  await backend.stat('/', caller);
  try {
    await backend.stat(MISSING_PATH, caller);
  } catch (thrown) {
    if (codeOf(thrown) !== 'ENOENT' && codeOf(thrown) !== 'ENOTDIR')
      return `stat('${MISSING_PATH}') threw "${messageOf(thrown)}"; for a missing path, return undefined or throw ENOENT`;
  }

  for (const path of new Set([folder, '/'])) {
    const name = [...(await backend.readDir(path, caller))].find((each) => each.includes('/'));
    if (name !== undefined)
      return `readDir('${path}') gave '${name}', but a name with a slash is skipped; give bare names, not paths`;
    const page = await backend.readDirPage?.(path, undefined, caller);
    const entry = [...(page?.entries ?? [])].find((each) => each.name.includes('/'));
    if (entry)
      return `readDirPage('${path}') gave '${entry.name}', but a name with a slash is skipped; give bare names, not paths`;
  }
  return undefined;
}
