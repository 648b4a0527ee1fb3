import { randomInt } from 'node:crypto';
import { codeOf } from '../../support/errors.js';

// The range that Linux's own NFS client uses, which leaves well-known services their ports.
const FIRST = 665;
const COUNT = 1024 - FIRST;

/** Opens a socket from a port below 1024 if one can be had, and otherwise from any: port 0. */
export async function fromPrivilegedPort<T>(open: (port: number) => Promise<T>): Promise<T> {
  const start = randomInt(COUNT);
  for (let step = 0; step < COUNT; step++) {
    try {
      return await open(FIRST + ((start + step) % COUNT));
    } catch (error) {
      const code = codeOf(error);
      if (code === 'EACCES' || code === 'EPERM') break;
      if (code !== 'EADDRINUSE' && code !== 'EADDRNOTAVAIL') throw error;
    }
  }
  return open(0);
}
