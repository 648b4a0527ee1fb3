import { mkdirSync } from 'node:fs';
import { resolve } from 'node:path';
import { OptionError } from '../../../support/errors.js';
import { redact } from '../../../support/urls.js';
import { toFileSystem, type Backend } from '../../../vfs/adapter/index.js';
import { hostFs } from '../../host/index.js';
import { BackendContent } from './backend-content.js';
import type { ContentStore } from './content-store.js';

/**
 * Returns the location that the database records for its content store: an S3 URL, an absolute
 * path, or '' for a back end that a program passed in.
 */
export function locationOf(content: string | Backend): string {
  if (typeof content !== 'string') return '';
  return content.startsWith('s3://') ? content : resolve(content);
}

export async function openContent(
  content: string | Backend,
  timeoutMs: number,
  create: boolean,
): Promise<ContentStore> {
  if (typeof content !== 'string') return new BackendContent(toFileSystem(content), false);
  if (content.startsWith('s3://')) return (await import('./s3.js')).openBucket(content, timeoutMs);
  if (/^\w{2,}:/.test(content))
    throw new OptionError(
      `'${redact(content)}' is no place for contents; give a folder, or s3://BUCKET/PREFIX`,
    );
  if (create) mkdirSync(content, { recursive: true, mode: 0o700 });
  return new BackendContent(hostFs(content), true);
}
