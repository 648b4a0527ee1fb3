import './node-modules.js';

// Only now, so that nfskit is loaded with the stand-ins for Node's modules.
export const { runWorld } = await import('./world.js');
export const { runRpcWorld } = await import('./rpc-world.js');
export const { runHostileWorld } = await import('./hostile/world.js');

/** Runs some seeds in turn, and gives how often each kind of thing happened in all of them. */
export async function simulate(firstSeed: number, count: number, run = runWorld) {
  const totals: Record<string, number> = {};
  for (let seed = firstSeed; seed < firstSeed + count; seed++)
    for (const [event, times] of Object.entries(await run(seed)))
      totals[event] = (totals[event] ?? 0) + times;
  return totals;
}
