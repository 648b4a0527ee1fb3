import { randomInt } from 'node:crypto';
import { codeOf } from '../../support/errors.js';

// Linux's own NFS client uses this range of ports, which avoids those of most well-known services.
const FIRST = 665;
const COUNT = 1024 - FIRST;

/**
 * Opens a socket from a port below 1024 if possible. Otherwise it passes port 0, which means any
 * port.
 */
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
