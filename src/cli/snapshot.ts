import { Argument, type Command } from 'commander';
import { OptionError } from '../support/errors.js';
import { printJson, printLine, withStore } from './sources.js';

const ACTIONS = ['create', 'list', 'delete', 'restore'] as const;

export function addSnapshotCommand(program: Command): void {
  program
    .command('snapshot')
    .description("work with a store's snapshots, also while it is being served")
    .addArgument(new Argument('<ACTION>').choices(ACTIONS))
    .argument('<SOURCE>', 'sqlite:FILE or postgres://...')
    .argument('[NAME]', 'for create, the default is the time')
    .argument('[PATH]', 'for restore: one file or folder (default: everything)')
    .option('--json', 'list as a JSON array')
    .action(runSnapshot);
}

async function runSnapshot(
  action: (typeof ACTIONS)[number],
  source: string,
  given: string | undefined,
  path: string | undefined,
  flags: { json?: boolean },
): Promise<void> {
  const name =
    given ?? (action === 'create' ? new Date().toISOString().replace(/:|\.\d+/g, '') : '');
  if (!name && action !== 'list')
    throw new OptionError(`say which snapshot to ${action}; 'nfskit snapshot list' shows them`);
  if (path !== undefined && action !== 'restore')
    throw new OptionError('only restore takes a PATH: a snapshot is of the whole store');
  await withStore(source, async (store) => {
    if (action === 'create') await store.createSnapshot(name).then(() => printLine(name));
    else if (action === 'delete') await store.deleteSnapshot(name);
    else if (action === 'restore') await store.restoreSnapshot(name, path);
    else if (flags.json) printJson(await store.listSnapshots());
    else
      for (const snapshot of await store.listSnapshots())
        printLine(`${snapshot.created.toISOString()} ${snapshot.name}`);
  });
}
