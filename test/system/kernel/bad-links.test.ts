import { expect, test } from 'vitest';
import { diskFolder } from '../../support/lab.js';
import { sh } from '../../support/processes.js';
import { checkIntegrity, LINK_PROFILES, spoilLink } from './bad-links.js';

test.each(LINK_PROFILES)('a host folder keeps every byte under bad-link %s', (profile) =>
  checkIntegrity(profile, [diskFolder()]),
);

test('bad-link end leaves the link as it was', async () => {
  const linkState = () => sh('nft list ruleset; tc qdisc show; ip -brief link show type ifb');
  const before = await linkState();
  await spoilLink('all');
  expect(await linkState()).not.toBe(before);
  await sh('bad-link end');
  expect(await linkState()).toBe(before);
});
