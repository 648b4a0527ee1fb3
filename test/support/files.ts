import { execFileSync } from 'node:child_process';
import { chmodSync, mkdirSync, mkdtempSync, realpathSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { onTestFinished } from 'vitest';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));
export const isRoot = process.getuid?.() === 0;

/** A folder that anyone may write to, and that goes when the test ends. */
export function tempFolder(parent = tmpdir()) {
  mkdirSync(parent, { recursive: true });
  const folder = realpathSync(mkdtempSync(join(parent, 'nfskit-')));
  chmodSync(folder, 0o777);
  // Not rmSync, which stops at paths past PATH_MAX and at folders that their owner has locked.
  onTestFinished(
    () => void execFileSync('sh', ['-c', 'chmod -R u+rwx "$0" 2>/dev/null; rm -rf "$0"', folder]),
  );
  return folder;
}

/** The same inside the project, where `nfskit` and its dependencies can be imported. */
export const scratchFolder = () => tempFolder(join(ROOT, 'test/.scratch'));

export const hex = (bytes: Uint8Array) => Buffer.from(bytes).toString('hex');
export const fromHex = (text: string) =>
  new Uint8Array(Buffer.from(text.replace(/\s/g, ''), 'hex'));
export const text = (bytes: Uint8Array) => Buffer.from(bytes).toString();
