import { createHash } from 'node:crypto';
import { messageOf, OptionError } from '../../../support/errors.js';
import { loadOptional } from '../../../support/optional.js';
import { Backoff } from '../../../support/retry.js';
import { parseUrl } from '../../../support/urls.js';
import { FsError } from '../../../vfs/error.js';
import type { ContentStore } from './content-store.js';

/** The S3 errors that are worth a retry despite a 4xx status. Every 5xx and 429 is retried too. */
const TRANSIENT = [
  'RequestTimeout',
  'BadDigest',
  'IncompleteBody',
  'OperationAborted',
  'ConditionalRequestConflict',
];

/**
 * Opens an S3 bucket as a content store, with credentials from AWS's usual environment variables.
 * The bucket is never listed, because the database knows the name of every chunk.
 */
export async function openBucket(location: string, timeoutMs: number): Promise<ContentStore> {
  const form = 's3://BUCKET/PREFIX[?endpoint=URL]';
  const { host: bucket, path, user, parameters } = parseUrl(location, form, ['endpoint']);
  if (user)
    throw new OptionError(
      `a store remembers this URL, so it must hold no secret; write it as ${form}`,
    );
  const { AwsClient } = await loadOptional(() => import('aws4fetch'), 's3://', 'aws4fetch');
  const { env } = process;
  const accessKeyId = env['AWS_ACCESS_KEY_ID'];
  const secretAccessKey = env['AWS_SECRET_ACCESS_KEY'];
  const sessionToken = env['AWS_SESSION_TOKEN'];
  if (!accessKeyId || !secretAccessKey)
    throw new Error('s3:// needs credentials; set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY');
  const region = env['AWS_REGION'] ?? env['AWS_DEFAULT_REGION'] ?? 'us-east-1';
  const endpoint = parameters['endpoint'] ?? env['AWS_ENDPOINT_URL_S3'] ?? env['AWS_ENDPOINT_URL'];
  if (endpoint !== undefined && !/^https?:\/\/./.test(endpoint))
    throw new OptionError("S3's endpoint must start with http:// or https://");
  const client = new AwsClient({
    accessKeyId,
    secretAccessKey,
    ...(sessionToken && { sessionToken }),
    region,
    service: 's3',
  });
  // A bucket name with a dot goes in the URL's path. In the host name, it would not match AWS's
  // wildcard certificate.
  const pathStyleEndpoint =
    endpoint ?? (bucket.includes('.') ? `https://s3.${region}.amazonaws.com` : undefined);
  const base = pathStyleEndpoint
    ? `${pathStyleEndpoint.replace(/\/$/, '')}/${bucket}`
    : `https://${bucket}.s3.${region}.amazonaws.com`;
  const prefix = path
    .split('/')
    .filter(Boolean)
    .map((step) => `/${encodeURIComponent(step)}`)
    .join('');

  /**
   * Sends a request and retries transient failures, which is safe for every request made here.
   * Returns the response's body, or undefined if there is no such object.
   */
  async function request(
    method: string,
    name: string,
    body?: Uint8Array,
  ): Promise<Uint8Array | undefined> {
    const init = {
      method,
      ...(body && {
        body,
        headers: { 'content-md5': createHash('md5').update(body).digest('base64') },
      }),
    };
    const backoff = new Backoff(timeoutMs);
    for (;;) {
      let problem: string;
      try {
        const response = await fetch(await client.sign(`${base}${prefix}/${name}`, init), {
          signal: AbortSignal.timeout(Math.max(timeoutMs, 10_000)),
          redirect: 'manual',
        });
        const bytes = new Uint8Array(await response.arrayBuffer());
        if (response.ok) return bytes;
        problem =
          /<Code>(\w+)</.exec(Buffer.from(bytes).toString())?.[1] ?? `status ${response.status}`;
        if (problem === 'NoSuchKey') return undefined;
        if (response.status < 500 && response.status !== 429 && !TRANSIENT.includes(problem)) {
          throw new FsError(
            'EIO',
            `s3://${bucket} says ${problem}; check the bucket, the region and the credentials`,
          );
        }
      } catch (error) {
        if (error instanceof FsError) throw error;
        problem = messageOf((error as Error).cause ?? error);
      }
      if (!(await backoff.pause()))
        throw new FsError('EAGAIN', `s3://${bucket} is not available (${problem})`);
    }
  }

  return {
    put: async (name, bytes) => {
      await request('PUT', name, bytes);
    },
    get: (name) => request('GET', name),
    delete: async (name) => {
      await request('DELETE', name);
    },
    close: () => Promise.resolve(),
  };
}
