import { readFileSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import * as shippedMount from 'nfskit/generated/mount';
import { expect, test } from 'vitest';
import { compileFiles, expectRoundTrips, typeCheck, writeSpecs } from '../../support/compile.js';
import { hex, ROOT } from '../../support/files.js';

const MOUNT = readFileSync(join(ROOT, 'spec/mount.x'), 'utf8');
const guarded = (guard: string, text: string) =>
  `#ifndef ${guard}\n#define ${guard}\n${text}\n#endif`;

/** Compiles the specs, of which those that end in .h are only included, and round-trips them. */
async function compileSet(specs: Record<string, string>, options = {}) {
  const named = writeSpecs(specs).filter((path) => path.endsWith('.x'));
  const compiled = await compileFiles(named, options);
  for (const name of named.map((path) => basename(path, '.x'))) {
    expectRoundTrips(compiled.modules[name], compiled.arbitraries[name], 10);
  }
  const textOf = (name: string) => readFileSync(join(compiled.out, `${name}.ts`), 'utf8');
  return { ...compiled, textOf };
}

test('a file that is included and named is declared once, and one index exports all', async () => {
  const { out, modules, arbitraries, textOf } = await compileSet({
    'base.h': 'typedef unsigned hyper id;',
    'common.x': `#include "base.h"
      const MAX = 4; enum state { QUEUED, DONE };
      struct job { id id; state state; struct { int a; } inner; };
      struct node { job job; node *next; };
      program P { version V { job GET(id) = 1; } = 1; } = 0x20000001;`,
    'queue.x': `#include "common.x"
      typedef job task;
      struct queue { task tasks<MAX>; node *all; };
      union result switch (state state) { case DONE: job job; default: void; };
      program Q { version W { node *GET(job) = 1; } = 1; } = 0x20000002;`,
    'report.x': '#include "queue.x"\nstruct report { queue last; id by; };',
  });
  const { common, queue, report } = modules;
  expect(Object.keys(report)).toEqual(expect.arrayContaining(Object.keys(queue)));
  for (const name of Object.keys(common)) expect(report[name], name).toBe(common[name]);
  expect(arbitraries['report'].job).toBe(arbitraries['common'].job);
  expect(textOf('report').match(/^export (interface|type|class) \w+/gm)).toEqual([
    'export interface report',
  ]);
  const index = Object.keys(modules).map((name) => `export * from './${name}.js';\n`);
  writeFileSync(join(out, 'index.ts'), index.join(''));
  expect(await typeCheck(out)).toBe('');
});

test('a copy stays where a macro changes a type, or a type that it holds', async () => {
  const { modules } = await compileSet({
    'common.x': `#ifdef WIDE\ntypedef hyper id;\n#else\ntypedef int id;\n#endif
      #ifndef LEN\n#define LEN 4\n#endif
      typedef opaque key[LEN]; struct job { id id; }; struct same { int a; };`,
    'wide.x': '#define WIDE\n#define LEN 8\n#include "common.x"',
    'outer.x': '#include "wide.x"',
  });
  const { common, wide, outer } = modules;
  expect(hex(common.job.encode({ id: 1 }))).toBe('00000001');
  expect(hex(wide.job.encode({ id: 1n }))).toBe('0000000000000001');
  expect(wide.key.encode(new Uint8Array(8))).toHaveLength(8);
  expect(wide.same).toBe(common.same);
  expect(outer.job).toBe(wide.job);
});

test('a list node that only one file uses by value keeps a shape in each', async () => {
  const { modules } = await compileSet({
    'common.x': 'struct node { int n; node *next; }; struct list { node *head; };',
    'user.x': '#include "common.x"\nstruct first { node node; };',
  });
  const bytes = modules['common'].list.encode({ head: [{ n: 7 }] });
  expect(modules['user'].list.decode(bytes)).toEqual({ head: { n: 7, next: null } });
});

test('files that include each other each declare their own types', async () => {
  const { modules } = await compileSet({
    'base.h': guarded('BASE', 'typedef int id;'),
    'a.x': guarded('A', '#include "base.h"\n#include "b.x"\nstruct left { id id; right *other; };'),
    'b.x': guarded('B', '#include "a.x"\nstruct right { left *other; };'),
  });
  expect(Object.keys(modules['a']).sort()).toEqual(['id', 'left', 'right']);
  for (const name of ['id', 'left', 'right']) expect(modules['b'][name]).toBe(modules['a'][name]);
});

test('a shared item keeps the name that it has in the includer', async () => {
  const { modules } = await compileSet({
    'common.x': 'typedef hyper class; struct s { struct { int a; } t; };',
    'user.x': '#include "common.x"\ntypedef int class_; typedef bool s_t;',
  });
  expect(modules['user'].class__).toBe(modules['common'].class_);
  expect(modules['user'].s_t_).toBe(modules['common'].s_t);
  expect(modules['user'].class_.size(0)).toBe(4);
});

test('a shipped spec is imported, whether it is named or included', async () => {
  const { modules, textOf } = await compileSet(
    {
      'mount.x': `/* A comment changes nothing. */\n${MOUNT}`,
      'user.x': 'struct mine { dirpath path; };',
      'includer.x': '#include "mount.x"\nstruct theirs { mountlist all; };',
    },
    { json: true },
  );
  for (const name of ['mount', 'includer']) {
    expect(textOf(name)).toContain("export * from 'nfskit/generated/mount';");
    expect(modules[name].mountlist).toBe(shippedMount.mountlist);
  }
  expect(textOf('mount')).not.toContain('function');
});

test('a shipped spec that was edited is compiled like any other file', async () => {
  const { textOf } = await compileSet({ 'mount.x': MOUNT.replace('1024', '2048') });
  expect(textOf('mount')).not.toContain('nfskit/generated');
});

test("RFC 1057's names in rpc.x give way to a file's own", async () => {
  const rpc = readFileSync(join(ROOT, 'spec/rpc.x'), 'utf8');
  const own = 'typedef hyper timestamp; typedef int des_block; enum mine { AUTH_UNIX = 9 };';
  const included = await compileSet({ 'rpc.x': rpc, 'a.x': `#include "rpc.x"\n${own}` });
  expect(included.modules['a']).toMatchObject({ AUTH_UNIX: 9, AUTH_SYS: 1, AUTH_DES: 3 });
  const named = await compileSet({ 'rpc.x': rpc, 'a.x': own, 'b.x': 'typedef timestamp t;' });
  expect(hex(named.modules['b'].t.encode(1n))).toBe('0000000000000001');
  expect(named.modules['rpc']).not.toHaveProperty('timestamp');
  const includer = '#include "rpc.x"\ntypedef timestamp t;';
  const sibling = await compileSet({ 'rpc.x': rpc, 'a.x': own, 'b.x': includer });
  expect(hex(sibling.modules['b'].t.encode(1n))).toBe('0000000000000001');
  const builtin = await compileSet({ 'rpc.x': rpc, 'a.x': 'typedef des_block key;' });
  expect(builtin.modules['a'].des_block).toBe(builtin.modules['rpc'].des_block);
});
