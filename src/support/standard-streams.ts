let servers = 0;

function ignore(): void {
  // Only the log line is lost.
}

/**
 * Keeps a failed write to standard output or standard error, as on a full disk, from ending the
 * process. Node reports such a failure as an 'error' event, which is fatal if nothing listens.
 * `logger: console` and process warnings write to these streams, so a server listens for as long as
 * it runs. Call the returned function once, when the server has stopped.
 */
export function surviveFailedLogWrites(): () => void {
  const streams = [process.stdout, process.stderr];
  servers++;
  if (servers === 1) for (const stream of streams) stream.on('error', ignore);
  return () => {
    servers--;
    if (servers === 0) for (const stream of streams) stream.off('error', ignore);
  };
}
