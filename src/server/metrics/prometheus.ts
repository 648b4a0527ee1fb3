// Writes the metrics in Prometheus's text format. A client library is not used for the counting,
// because it would look up labels on every call.
import { BUCKETS_MS, type ProcedureMetrics } from './calls.js';
import type { Metrics } from './metrics.js';

type Labels = Record<string, string>;
type Sample = [labels: Labels, value: number, suffix?: string];

export function toPrometheus({
  procedures,
  bytes,
  connections,
  tls,
  caches,
  locks,
  memory,
  staged,
  ...rest
}: Metrics): string {
  const each = (samples: (seen: ProcedureMetrics, labels: Labels) => Sample[]): Sample[] =>
    Object.entries(procedures).flatMap(([procedure, seen]) => samples(seen, { procedure }));
  const by = (
    label: string,
    values: Readonly<Record<string, number>>,
    labels: Labels = {},
  ): Sample[] =>
    Object.entries(values).map(([name, value]) => [{ ...labels, [label]: name }, value]);
  const cacheUse = caches.flatMap(({ exportName, name, hits, misses }) =>
    by('result', { hit: hits, miss: misses }, { export: exportName, cache: name }),
  );
  return [
    family(
      'calls_total',
      'Calls answered.',
      each(({ calls }, labels) => [[labels, calls]]),
    ),
    family(
      'errors_total',
      'Calls that failed.',
      each(({ errors }, labels) => by('status', errors, labels)),
    ),
    family(
      'call_duration_seconds',
      'From the arrival of a call to its reply.',
      each(histogram),
      'histogram',
    ),
    family('transferred_bytes_total', 'Bytes of calls and replies.', by('direction', bytes)),
    family('open_connections', 'Connections that are open.', connections.open),
    family('connections_total', 'Connections accepted.', connections.accepted),
    family(
      'dropped_connections_total',
      'Connections closed for passing a limit.',
      connections.dropped,
    ),
    family('refusals_total', 'Times that a client was refused.', rest.refusals),
    family('backend_timeouts_total', 'Back-end calls that took too long.', rest.backendTimeouts),
    family('tls_handshakes_total', 'TLS handshakes.', by('result', tls)),
    family('cache_lookups_total', 'Look-ups in caches.', cacheUse),
    family('staged_files', 'Files that wait to be uploaded.', staged?.files ?? 0),
    family('staged_bytes', 'The size of the files that wait to be uploaded.', staged?.bytes ?? 0),
    family('failing_uploads', 'Staged files whose last upload failed.', staged?.failing ?? 0),
    family('locks', 'Byte-range locks.', by('state', locks)),
    family('memory_bytes', 'Memory in use.', by('kind', memory)),
  ].join('');
}

function histogram({ buckets, seconds, calls }: ProcedureMetrics, labels: Labels): Sample[] {
  let sum = 0;
  const cumulative = BUCKETS_MS.map((ms, at): Sample => {
    sum += buckets[at] ?? 0;
    return [{ ...labels, le: ms === Infinity ? '+Inf' : `${ms / 1000}` }, sum, '_bucket'];
  });
  return [...cumulative, [labels, seconds, '_sum'], [labels, calls, '_count']];
}

function family(
  name: string,
  help: string,
  samples: Sample[] | number,
  type = name.endsWith('_total') ? 'counter' : 'gauge',
): string {
  const quoted = (text: string): string =>
    `"${text.replace(/["\\]/g, '\\$&').replaceAll('\n', '\\n')}"`;
  const line = ([labels, value, suffix = '']: Sample): string => {
    const pairs = Object.entries(labels).map(([label, text]) => `${label}=${quoted(text)}`);
    return `nfskit_${name}${suffix}${pairs.length > 0 ? `{${pairs.join(',')}}` : ''} ${value}\n`;
  };
  const lines = typeof samples === 'number' ? [line([{}, samples])] : samples.map(line);
  return `# HELP nfskit_${name} ${help}\n# TYPE nfskit_${name} ${type}\n${lines.join('')}`;
}
