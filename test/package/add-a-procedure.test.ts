// The first half of the page. install.test.ts runs the second half, which needs the tarball.
import { symlinkSync, utimesSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'vitest';
import { ROOT, tempFolder } from '../support/files.js';
import { blocksUnder, copyRepository, follow } from '../support/walkthrough.js';

test('a procedure is added to a copy of the repository, as the manual says', async () => {
  const clone = tempFolder();
  copyRepository(clone);
  symlinkSync(join(ROOT, 'node_modules'), join(clone, 'node_modules'));
  // With a newer lock file, make would run `npm ci` and replace the node_modules that is shared here.
  utimesSync(join(clone, 'package-lock.json'), 1, 1);

  await follow(blocksUnder('docs/add-a-procedure.md', 'Add a procedure to nfskit itself'), clone);
});
