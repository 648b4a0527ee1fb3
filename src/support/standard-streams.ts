let servers = 0;

function ignore(): void {
  // The line is lost, and nothing else.
}

/**
 * A failed write to standard output or error, as on a full disk, comes back as an 'error' event that
 * ends the process if nothing listens. `logger: console` and process warnings write there, so a
 * server listens for as long as it runs. Call the result, once, when the server has stopped.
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
