// node fill-memory.mjs BACKEND KIND...   Fills a back end with each kind in turn, and empties it again.
import { memoryFs, overlayFs } from 'nfskit';

const [backend, ...kinds] = process.argv.slice(2);
const user = { uid: 0, gid: 0, gids: [] };
const bytes = new Uint8Array(64).fill(1);
// One wide character makes V8 keep two bytes for each of the others.
const long = (index) => `ā${index}`.padEnd(250, 'x');

const make = async ({ volume }, directory, name, kind = { type: 'file' }) =>
  (await volume.create({ directory, name }, { ...kind, mode: 0o777, uid: 0, gid: 0 }, user)).node;

/** Each makes one more of its kind in a folder. `state` lasts as long as the folder. */
const STEPS = {
  async files(fs, folder, index) {
    await fs.volume.write(await make(fs, folder, `${index}`), 0, bytes, user);
  },
  async attributes(fs, folder, index) {
    const time = () => ({ seconds: 4e9, nanoseconds: index });
    const changes = { uid: 4e9, gid: 4e9, atime: time(), mtime: time() };
    await fs.volume.setAttributes(await make(fs, folder, `${index}`), changes, user);
  },
  async sparse(fs, folder, index, state) {
    state.file ??= await make(fs, folder, 'file');
    await fs.volume.write(state.file, 2 ** 40 + index * 65536, bytes, user);
  },
  async directories(fs, folder, index) {
    await make(fs, await make(fs, folder, `${index}`, { type: 'directory' }), 'file');
  },
  names: (fs, folder, index) => make(fs, folder, long(index)),
  slices: (fs, folder, index) => make(fs, folder, `${index}`.padEnd(20_000, 'x').slice(0, 20)),
  symlinks: (fs, folder, index) =>
    make(fs, folder, `${index}`, { type: 'symlink', target: long(index).repeat(4) }),
  async links(fs, directory, index, state) {
    state.file ??= await make(fs, directory, 'file');
    await fs.volume.link(state.file, { directory, name: long(index) }, user);
  },
  async renames(fs, directory, index) {
    await make(fs, directory, 'short');
    await fs.volume.rename({ directory, name: 'short' }, { directory, name: long(index) }, user);
  },
};

const BACKENDS = {
  memory: () => [memoryFs()],
  unlimited: () => [memoryFs({ maxBytes: 2 ** 50 })],
  several: () => Array.from({ length: 6 }, () => memoryFs()),
  overlay: () => [overlayFs(memoryFs())],
  // Like a stack of wrappers, this keeps far more for each file than the volume estimates.
  wrapped() {
    const fs = memoryFs();
    const records = new Map();
    const { volume } = fs;
    const create = volume.create.bind(volume);
    const remove = volume.remove.bind(volume);
    volume.create = (place, ...rest) => {
      const added = create(place, ...rest);
      records.set(`${place.directory.id}/${place.name}`, new Array(400).fill(0));
      return added;
    };
    volume.remove = (place, ...rest) => {
      records.delete(`${place.directory.id}/${place.name}`);
      return remove(place, ...rest);
    };
    return [fs];
  },
  // Several heaps' worth of volumes are dropped unclosed, and the event loop never turns.
  async dropped() {
    for (let round = 0; round < 200; round++) {
      const fs = memoryFs();
      const root = await fs.stat('/');
      for (let index = 0; index < 500; index++) await STEPS.files(fs, root, index);
    }
    return [memoryFs()];
  },
  // The program itself holds most of a heap of 64 MiB.
  crowded() {
    globalThis.ballast = Array.from({ length: 400 }, () => new Array(12_000).fill(0));
    return [memoryFs()];
  },
};
const all = await BACKENDS[backend]();

/** Gives the error that ended it, and how many steps came before. */
async function fill(step) {
  let steps = 0;
  try {
    for (let group = 0; ; group++) {
      const fs = all[group % all.length];
      const folder = await make(fs, await fs.stat('/'), `${group}`, { type: 'directory' });
      const state = {};
      for (let index = 0; index < 1000; index++, steps++) await step(fs, folder, index, state);
    }
  } catch (error) {
    return { code: error.code ?? String(error), steps };
  }
}

for (const kind of kinds) {
  const { code, steps } = await fill(STEPS[kind]);
  await all[0].remove('/0', { recursive: true });
  await all[0].writeFile('/again', bytes);
  for (const fs of all)
    for (const name of await fs.readDir('/')) await fs.remove(`/${name}`, { recursive: true });
  const { freeFiles } = await all[0].volume.space(user);
  console.log(JSON.stringify({ kind, code, steps, freeFiles }));
}
