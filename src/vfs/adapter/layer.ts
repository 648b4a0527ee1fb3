import { EXTRAS, type BuiltInBackend } from '../backend-extras.js';
import type { PathBackend } from '../path-backend.js';

type Method = (...args: unknown[]) => unknown;

const METHODS = [
  'stat',
  'readDir',
  'readDirPage',
  'open',
  'readFile',
  'writeFile',
  'writeFileStream',
  'remove',
  'mkdir',
  'rename',
  'readLink',
  'symlink',
  'link',
  'mknod',
  'chmod',
  'chown',
  'utimes',
  'space',
  'close',
] as const satisfies (keyof PathBackend)[];

/**
 * Makes a back end that has the methods and properties of `inner`, to which a layer then assigns
 * its own methods. Each method of `inner` is looked up at each call, as if there were no layer.
 * @param around Runs each call that is passed on.
 */
export function layerOver(
  inner: BuiltInBackend,
  around: (call: () => unknown, method: (typeof METHODS)[number], args: unknown[]) => unknown = (
    call,
  ) => call(),
): BuiltInBackend {
  const { soleUser, timePrecisionNs, volatile } = inner;
  const layer: Record<PropertyKey, unknown> = { soleUser, timePrecisionNs, volatile };
  if (EXTRAS in inner) layer[EXTRAS] = inner[EXTRAS];
  for (const name of METHODS) {
    if (inner[name] === undefined) continue;
    layer[name] = (...args: unknown[]) =>
      around(() => (inner[name] as Method)(...args), name, args);
  }
  return layer as unknown as BuiltInBackend;
}
