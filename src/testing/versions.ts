import assert from 'node:assert/strict';
import { Readable } from 'node:stream';
import { codeOf, messageOf } from '../support/errors.js';
import { Remote } from '../vfs/adapter/staging/remote.js';
import type { PathStat } from '../vfs/path-backend.js';
import type { BackendUnderTest, Check } from './subject.js';

const NAME = 'versioned';
const READ_MEMORY_BYTES = 65_536;

/** The checks of version tokens. A back end that gives no tokens passes them. */
export const VERSION_CHECKS: Record<string, Check> = {
  async 'a versionToken, if there is one, changes when the contents do'(subject) {
    const first = await tokenAfterWriting(subject, 'one');
    if (first === undefined) return;
    assert.equal(typeof first, 'string', 'a versionToken must be a string');
    assert.equal(await tokenOf(subject), first, 'the versionToken changed, but the file did not');
    // The size stays the same, and most likely the second of the mtime does too.
    const second = await tokenAfterWriting(subject, 'two');
    assert.ok(
      second !== undefined && second !== first,
      'the contents changed, but the versionToken did not',
    );
  },

  async 'the stat that writeFileStream returns has the versionToken that stat gives'(subject) {
    if (!subject.pathBackend?.writeFileStream) return;
    const token = await tokenAfterWriting(subject, 'one');
    if (token === undefined) return;
    const returned = await upload(subject, 'two', token);
    if (!returned) return;
    assert.deepEqual(
      { size: returned.size, versionToken: returned.versionToken },
      { size: 'two'.length, versionToken: await tokenOf(subject) },
    );
  },

  // Not every store has conditional requests, so a back end is free to ignore the version.
  async 'an old versionToken, if it is refused, gives ESTALE and changes nothing'(subject) {
    const { pathBackend, caller } = subject;
    const old = await tokenAfterWriting(subject, 'one');
    if (!pathBackend || old === undefined) return;
    await tokenAfterWriting(subject, 'two');
    await new Remote(pathBackend, READ_MEMORY_BYTES)
      .readPieces(subject.at(NAME), { size: 3, versionToken: old }, caller, () => undefined)
      .catch((error: unknown) => requireCode(error, ['ESTALE'], 'a read of an old version'));

    let stored = 'two';
    for (const [expectedVersion, text] of [
      [old, 'three'],
      [null, 'four'],
    ] as const) {
      if (!pathBackend.writeFileStream && !pathBackend.writeFile) return;
      try {
        await upload(subject, text, expectedVersion);
        stored = text;
      } catch (error) {
        requireCode(error, ['ESTALE', 'EEXIST'], "an upload over another writer's file");
      }
      const found = await subject.inStorage((fs) => fs.readFile(subject.at(NAME), 'utf8'));
      assert.equal(found, stored, 'an upload must store the file if it succeeds, and only then');
    }
  },
};

function requireCode(error: unknown, codes: string[], what: string): void {
  assert.ok(
    codes.includes(codeOf(error) ?? ''),
    `${what} must fail with ESTALE, but it failed with: ${messageOf(error)}`,
  );
}

async function tokenOf({ pathBackend, at, caller }: BackendUnderTest): Promise<string | undefined> {
  // In JavaScript, a missing header easily becomes a token that is null.
  return (await pathBackend?.stat(at(NAME), caller))?.versionToken ?? undefined;
}

/** Returns undefined if the back end is read-only, is a `FileSystem`, or gives no tokens. */
async function tokenAfterWriting(
  subject: BackendUnderTest,
  text: string,
): Promise<string | undefined> {
  if (!subject.pathBackend || !(await subject.tryWrite(NAME, text))) return undefined;
  await subject.volume.flush();
  return tokenOf(subject);
}

/** Uploads past the adapter, as another writer would. Returns the `stat` that the upload gave. */
async function upload(
  { pathBackend, at, caller }: BackendUnderTest,
  text: string,
  expectedVersion: string | null,
): Promise<PathStat | undefined> {
  const data = Buffer.from(text);
  if (!pathBackend?.writeFileStream) {
    await pathBackend?.writeFile?.(at(NAME), data, caller, expectedVersion);
    return undefined;
  }
  const content = Readable.from([data], { objectMode: false });
  const stat = await pathBackend.writeFileStream(
    at(NAME),
    { content, size: data.length, expectedVersion },
    caller,
  );
  return stat && stat.type === 'file' ? stat : undefined;
}
