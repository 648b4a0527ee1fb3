import { ErrorOutput } from '../../support/error-output.js';
import type { Call } from '../../xdr/index.js';

/** Makes the default `onError` hook, which prints to standard error at a bounded rate. */
export function errorPrinter(): (error: unknown, call: Call) => void {
  const output = new ErrorOutput('onError gets them all');
  return (error, { procedure, peer }) => {
    const caller = peer.transport === 'local' ? 'a local caller' : peer.address;
    output.print(procedure.name, `${procedure.name} failed for ${caller}`, error);
  };
}
