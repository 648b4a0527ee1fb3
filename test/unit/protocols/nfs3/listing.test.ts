import { READDIR3resok, READDIRPLUS3resok } from 'nfskit/generated/nfs3';
import { describe, expect, test } from 'vitest';
import { statusOf } from '../../../support/nfs-client.js';
import { BACKENDS, served } from '../../../support/servers.js';

describe.each(Object.entries(BACKENDS))('on %s', (_name, backend) => {
  async function filled(count: number) {
    const { client, root } = await served(backend());
    const names = Array.from(
      { length: count },
      (_, index) => `file-${index}${'x'.repeat(index % 60)}`,
    ).sort();
    await Promise.all(names.map((name) => client.create(root, name)));
    return { client, root, names };
  }

  test('names that stay are listed once, while others come and go', async () => {
    const { client, root, names } = await filled(300);
    const doomed = names.filter((_, index) => index % 3 === 0);
    const kept = names.filter((name) => !doomed.includes(name));
    let page = 0;
    const listed = await client.entries(
      root,
      () =>
        Promise.all([
          client.create(root, `new-${page++}`),
          ...doomed.splice(0, 9).map((name) => client.remove(root, name)),
        ]),
      1024,
    );
    expect(
      listed
        .map(({ name }) => name)
        .filter((name) => kept.includes(name))
        .sort(),
    ).toEqual(kept);
    expect(new Set(listed.map(({ name }) => name)).size).toBe(listed.length);
  });

  test('removing each page as it comes empties the directory', async () => {
    const { client, root } = await filled(200);
    await client.entries(
      root,
      (page) =>
        Promise.all(
          page.filter(({ cookie }) => cookie > 2n).map(({ name }) => client.remove(root, name)),
        ),
      512,
    );
    expect(await client.names(root)).toEqual([]);
  });

  test('each entry has a cookie of its own, from 1 to under 2^63, hard links too', async () => {
    const { client, root, names } = await filled(1);
    const file = await client.lookup(root, names[0]!);
    for (const name of 'abcdef') await client.link(file, root, name);
    const cookies = (await client.entries(root, undefined, 150)).map(({ cookie }) => cookie);
    expect(new Set(cookies).size).toBe(9);
    expect(cookies.every((cookie) => cookie > 0n && cookie < 2n ** 63n)).toBe(true);
  });

  test('a client may switch between READDIR and READDIRPLUS, and each reply fits its count', async () => {
    const { client, root, names } = await filled(250);
    const listed: string[] = [];
    for (let page = 0, cookie = 0n, eof = false; !eof; page++) {
      const limit = 400 + 111 * page;
      const [codec, result]: [any, any] =
        page % 2
          ? [READDIR3resok, await client.readdir(root, cookie, limit)]
          : [READDIRPLUS3resok, await client.readdirplus(root, cookie, limit, 0)];
      expect(codec.size(result)).toBeLessThanOrEqual(limit);
      expect(result.cookieverf).toEqual(new Uint8Array(8));
      listed.push(...result.reply.entries.map(({ name }: any) => name));
      ({ eof } = result.reply);
      cookie = result.reply.entries.at(-1).cookie;
    }
    expect(listed.sort()).toEqual(['.', '..', ...names]);
  });

  test('dircount counts bytes, a count that holds no entry is TOOSMALL, and no cookie is bad', async () => {
    const { client, root } = await filled(20);
    expect((await client.readdirplus(root, 0n, 32768, 56)).reply).toMatchObject({
      entries: [{ name: '.' }, { name: '..' }],
      eof: false,
    });
    expect([
      await statusOf(client.readdir(root, 0n, 131)),
      await statusOf(client.readdir(root, 0n, 132)),
    ]).toEqual(['TOOSMALL', 'OK']);
    expect(await statusOf(client.readdirplus(root, 2n, 200))).toBe('TOOSMALL');
    expect((await client.readdir(root, 2n ** 64n - 1n)).reply).toEqual({ entries: [], eof: true });
  });
});
