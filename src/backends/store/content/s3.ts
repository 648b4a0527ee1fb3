import { createHash } from 'node:crypto';
import { messageOf, OptionError } from '../../../support/errors.js';
import { loadOptional } from '../../../support/optional.js';
import { Backoff } from '../../../support/retry.js';
import { parseUrl } from '../../../support/urls.js';
import { FsError } from '../../../vfs/error.js';
import type { ContentStore } from './content-store.js';

/** Beside every 5xx and 429: the errors that mean "try again", though their status is 4xx. */
const TRANSIENT = [
  'RequestTimeout',
  'BadDigest',
  'IncompleteBody',
  'OperationAborted',
  'ConditionalRequestConflict',
];

/** A bucket, with AWS's usual environment variables. It is never listed: the database knows it all. */
export async function openBucket(location: string, timeoutMs: number): Promise<ContentStore> {
  const form = 's3://BUCKET/PREFIX[?endpoint=URL]';
  const { host: bucket, path, user, parameters } = parseUrl(location, form, ['endpoint']);
  if (user)
    throw new OptionError(
      `a store remembers this URL, so it must hold no secret; write it as ${form}`,
    );
  const { AwsClient } = await loadOptional(() => import('aws4fetch'), 's3://', 'aws4fetch');
  const { env } = process;
  const [accessKeyId, secretAccessKey, sessionToken] = [
    env['AWS_ACCESS_KEY_ID'],
    env['AWS_SECRET_ACCESS_KEY'],
    env['AWS_SESSION_TOKEN'],
  ];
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
  // A name with a dot would not match the certificate as part of the host.
  const byPath =
    endpoint ?? (bucket.includes('.') ? `https://s3.${region}.amazonaws.com` : undefined);
  const base = byPath
    ? `${byPath.replace(/\/$/, '')}/${bucket}`
    : `https://${bucket}.s3.${region}.amazonaws.com`;
  const prefix = path
    .split('/')
    .filter(Boolean)
    .map((step) => `/${encodeURIComponent(step)}`)
    .join('');

  /** Undefined if there is no such object. Every request here may be repeated. */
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
    for (const backoff = new Backoff(timeoutMs); ;) {
      let trouble: string;
      try {
        const response = await fetch(await client.sign(`${base}${prefix}/${name}`, init), {
          signal: AbortSignal.timeout(Math.max(timeoutMs, 10_000)),
          redirect: 'manual',
        });
        const bytes = new Uint8Array(await response.arrayBuffer());
        if (response.ok) return bytes;
        trouble =
          /<Code>(\w+)</.exec(Buffer.from(bytes).toString())?.[1] ?? `status ${response.status}`;
        if (trouble === 'NoSuchKey') return undefined;
        if (response.status < 500 && response.status !== 429 && !TRANSIENT.includes(trouble)) {
          throw new FsError(
            'EIO',
            `s3://${bucket} says ${trouble}; check the bucket, the region and the credentials`,
          );
        }
      } catch (error) {
        if (error instanceof FsError) throw error;
        trouble = messageOf((error as Error).cause ?? error);
      }
      if (!(await backoff.pause()))
        throw new FsError('EAGAIN', `s3://${bucket} is not available (${trouble})`);
    }
  }

  return {
    put: async (name, bytes) => void (await request('PUT', name, bytes)),
    get: (name) => request('GET', name),
    delete: async (name) => void (await request('DELETE', name)),
    close: () => Promise.resolve(),
  };
}
