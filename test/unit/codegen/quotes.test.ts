import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { generate } from 'nfskit/codegen';
import { expect, test } from 'vitest';
import { writeSpecs } from '../../support/compile.js';
import { scratchFolder } from '../../support/files.js';

const SPEC = `#define SLOTS 2 * 4
const MAX = 64;
typedef string label<MAX>;
enum state { QUEUED, DONE = 5 };
/* \`\`\` left open */
struct job {
  unsigned   hyper /* not quoted */ id;
  label name;
  u_short slots[SLOTS];
  struct { int a; } inner;
  job *next;
};
union result switch (state state) { case DONE: opaque log<9>; default: void; };
program P { version V { result RUN(job *, unsigned) = 1; } = 1; } = 1;`;

async function generated() {
  const out = scratchFolder();
  await generate(writeSpecs({ 'a.x': SPEC }), { out });
  return readFileSync(join(out, 'a.ts'), 'utf8');
}

const QUOTES = [
  '/** `typedef string label<MAX>`, which is `string<64>` */\nexport type label',
  ' * enum state {\n *   QUEUED = 0,\n *   DONE = 5\n * };',
  ' * \\``` left open\n *\n * ```xdr\n * struct job {\n *   unsigned hyper id;\n *   label name; // string<64>',
  '/** `unsigned hyper id` */\n  id: bigint;',
  '/** `u_short slots[2 * 4]`, which is `unsigned int[8]` */',
  '/** `struct { ... } inner` */',
  ' *   job *next;',
  ' * union result switch (state state) {\n * case DONE:\n *   opaque log<9>;\n * default:\n *   void;',
  '/** `opaque log<9>` */',
  '/** `result RUN(job *, unsigned) = 1` */',
];

test('the output quotes each declaration', async () => {
  const output = await generated();
  for (const quote of QUOTES) expect(output).toContain(quote);
});

test('every type comes before the first codec', async () => {
  const output = await generated();
  const types = [...output.matchAll(/^export (type|interface) /gm)].map(({ index }) => index);
  expect(types).toHaveLength(6);
  expect(Math.max(...types)).toBeLessThan(output.search(/^function |Codec</m));
});
