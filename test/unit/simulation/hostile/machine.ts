// The machine that serves the hostile store. Its server can be killed, and then starts again.
import {
  cached,
  caseInsensitive,
  macFilesAside,
  memoryFs,
  mountTable,
  overlayFs,
  pathFs,
  serve,
  subtree,
  type FileSystem,
  type Server,
} from 'nfskit';
import { sleep } from '../../../../src/support/clock.js';
import type { Network } from '../network.js';
import { SimulatedDisk } from './disk.js';
import { HostileStore } from './store.js';

export const PORT = 2049;
const SILENT = { debug() {}, info() {}, warn() {}, error() {} };

export const WRAPPERS: Record<string, (fs: FileSystem) => FileSystem> = {
  'no wrapper': (fs) => fs,
  'the cache': (fs) => cached(fs, { ttlMs: 2000 }),
  'loose names and Mac files': (fs) => caseInsensitive(macFilesAside(fs)),
  subtree: (fs) => subtree(fs, '/'),
  mountTable: (fs) => mountTable({ '/': fs, '/other': memoryFs() }),
  'an overlay above it': (fs) => overlayFs(fs),
  'an overlay that writes to it': (fs) => overlayFs(memoryFs(), fs),
};

export class Machine {
  readonly store: HostileStore;
  readonly disk: SimulatedDisk;
  /** With power cuts, the export has the `sync` rule, which promises that names outlast them. */
  readonly hasPowerCuts: boolean;
  kills = 0;
  /** The files whose write-through upload a kill has cut short. Their contents are lost. */
  readonly lostPaths = new Set<string>();
  fs!: FileSystem;
  server!: Server;
  readonly #limits;

  constructor(
    private readonly network: Network,
    readonly wrapperName: string,
    readonly isWriteBack: boolean,
  ) {
    const { random } = network;
    this.store = new HostileStore(network);
    this.disk = new SimulatedDisk(random);
    this.hasPowerCuts = isWriteBack && random.chance(0.4);
    this.#limits = {
      idleMs: random.pick([30, 2000]),
      maxStagedMemoryBytes: random.pick([100_000, 2 ** 26]),
      maxStagedBytes: random.pick([900_000, 2 ** 30, 2 ** 30]),
      maxBackendCalls: random.pick([2, Infinity, Infinity]),
    };
  }

  get isOverlay() {
    return this.wrapperName.includes('overlay');
  }

  get isView() {
    return /overlay|subtree|mountTable/.test(this.wrapperName);
  }

  isStaged(path: string) {
    return this.fs.volume.reportHealth!().staged?.somePaths.includes(path) ?? false;
  }

  async start() {
    const stagingDir = this.isWriteBack ? this.disk.folder : undefined;
    this.fs = pathFs(this.store.connect(), { ...this.#limits, stagingDir });
    this.fs.volume.attachLogger!(SILENT);
    this.server = await serve(WRAPPERS[this.wrapperName]!(this.fs), {
      port: PORT,
      squash: 'none',
      sync: this.hasPowerCuts,
      logger: SILENT,
      limits: { replyCacheBytes: 2 ** 20 },
    });
  }

  /** The old server is never closed. It is cut off from the clients, the disk and the store. */
  async killAndRestart() {
    const { network } = this;
    this.kills++;
    network.cutOffServers();
    this.store.kill();
    const isPowerCut = this.hasPowerCuts && network.random.chance(0.7);
    this.disk.kill({ isPowerCut });
    network.note(isPowerCut ? 'power cuts' : 'kills');
    if (this.store.torn.size > 0) network.note('kills during an upload');
    if (!this.isWriteBack) for (const path of this.store.torn) this.lostPaths.add(path);
    await sleep(network.random.magnitude(500));
    await this.start();
  }
}
