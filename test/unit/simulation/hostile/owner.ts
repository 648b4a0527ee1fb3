// A client that owns one folder, and so knows what each file there must hold.
import * as nfs from 'nfskit/generated/nfs3';
import { sleep } from '../../../../src/support/clock.js';
import type { Handle, NfsClient } from '../../../support/nfs-client.js';
import type { Network } from '../network.js';
import type { Machine } from './machine.js';

const NAMES = ['a', 'b'];
const MODE = { mode: 0o644 };
/** Longer than any cache keeps what it knew. */
const FORGETTING_MS = 65_000;

type Contents = Uint8Array | undefined;

/** What a change may leave of each name that it touches. */
type Outcomes = Record<string, { after: Contents; isPiecewise?: boolean }>;

const isSame = (a: Contents, b: Contents) => (a && b ? Buffer.compare(a, b) === 0 : a === b);
const statusOf = (error: any): string => (error.status === undefined ? '' : error.message);
const describe = (bytes: Contents) =>
  bytes ? `${bytes.length} bytes [${bytes.subarray(0, 4)}..${bytes.subarray(-4)}]` : 'no file';

export class Owner {
  readonly files = new Map<string, Contents>();
  /** Acknowledged contents that someone else replaced. The store must have got them at some time. */
  readonly overtaken: Uint8Array[] = [];
  /** Counts the starts and ends of changes, so it is odd while one is under way. */
  #clock = 0;
  #killsAtLastRename = -1;
  #lastStep = 'the start';
  readonly #random;

  constructor(
    private readonly network: Network,
    private readonly machine: Machine,
    private readonly client: NfsClient,
    private readonly root: Handle,
    readonly index: number,
  ) {
    this.#random = network.random;
    this.files.set('a', this.#someBytes());
    machine.store.put(this.pathOf('a'), this.files.get('a')!);
  }

  get folder() {
    return `folder-${this.index}`;
  }

  pathOf(name: string) {
    return `/${this.folder}/${name}`;
  }

  async step() {
    const random = this.#random;
    const name = random.pick(NAMES);
    const other = NAMES.find((each) => each !== name)!;
    const present = this.files.get(name);
    const choice = random.between(1, 100);
    if (!present || choice <= 20) await this.#save(name);
    else if (choice <= 42) await this.#patch(name, present);
    else if (choice <= 52) await this.#truncate(name, present);
    else if (choice <= 66) await this.#rename(name, other, present);
    else if (choice <= 73) await this.#remove(name);
    else if (choice <= 80 && !this.machine.isOverlay) await this.#changeElsewhere(name);
    else await this.checkAll();
    if (random.chance(0.4)) await sleep(random.magnitude(5000));
  }

  async checkAll() {
    for (const name of NAMES) {
      const found = await this.#observe(name);
      if (this.#isLost(name)) await this.#replaceLost(name);
      else this.#require(isSame(found, this.files.get(name)), name, found, 'it was read');
    }
    const kills = this.machine.kills;
    const listed = await this.#directory()
      .then((directory) => this.client.names(directory))
      .catch((error) => this.#excuse(error));
    if (!listed || kills !== this.machine.kills || this.machine.lostPaths.size > 0) return;
    for (const name of NAMES) {
      const exists = Boolean(this.files.get(name));
      // An overlay learns that a renamed name is gone only from a `stat` below, which may fail.
      if (!exists && this.machine.isOverlay && this.machine.store.isHostile) continue;
      this.#require(listed.includes(name) === exists, name, undefined, 'it was listed');
    }
  }

  /** Another user reads at any time. The bytes are never another folder's, and right when at rest. */
  async peek(as: NfsClient) {
    const name = this.#random.pick(NAMES);
    const before = { clock: this.#clock, kills: this.machine.kills };
    const found = await as
      .walk(this.root, this.pathOf(name))
      .then((file) => as.read(file))
      // A view makes a new file private at first.
      .catch((error) => (statusOf(error) === 'ACCES' ? undefined : this.#excuse(error)));
    if (!found) return;
    const isOwn = found.data.every((byte) => byte === 0 || byte % 4 === this.index);
    this.#require(isOwn, name, found.data, "another user got another file's bytes");
    const isAtRest = before.clock === this.#clock && this.#clock % 2 === 0;
    if (this.#mayHaveWrongHandle(before.kills)) return;
    if (!isAtRest || this.machine.lostPaths.has(this.pathOf(name))) return;
    this.#require(
      isSame(found.data, this.files.get(name)),
      name,
      found.data,
      'another user read it',
    );
    this.network.note('reads by another user');
  }

  #save(name: string) {
    const after = this.#someBytes();
    return this.#change(`save ${name}`, { [name]: { after, isPiecewise: true } }, async () => {
      const directory = await this.#directory();
      const file = await this.#patiently(() =>
        this.client.create(directory, name, { ...MODE, size: 0 }, nfs.UNCHECKED),
      );
      await this.#write(file, after, 0);
    });
  }

  #patch(name: string, before: Uint8Array) {
    const data = this.#someBytes();
    const offset = this.#random.between(0, Math.min(before.length + 10, 300_000));
    const after = new Uint8Array(Math.max(before.length, offset + data.length));
    after.set(before);
    after.set(data, offset);
    return this.#change(`patch ${name}`, { [name]: { after, isPiecewise: true } }, async () =>
      this.#write(await this.#open(name), data, offset),
    );
  }

  #truncate(name: string, before: Uint8Array) {
    const size = this.#random.pick([0, this.#random.between(0, before.length + 1000)]);
    const after = new Uint8Array(size);
    after.set(before.subarray(0, size));
    return this.#change(`truncate ${name}`, { [name]: { after } }, async () => {
      const file = await this.#open(name);
      await this.#patiently(() => this.client.setattr(file, { size }));
    });
  }

  #rename(from: string, to: string, contents: Uint8Array) {
    const outcomes: Outcomes = { [from]: { after: undefined }, [to]: { after: contents } };
    return this.#change(`rename ${from} to ${to}`, outcomes, async () => {
      const directory = await this.#directory();
      await this.#patiently(() => this.client.rename(directory, from, directory, to));
      this.#killsAtLastRename = this.machine.kills;
      // A rename by copy leaves its source if the back end keeps refusing to remove it.
      if (!this.machine.store.shape.hasRename && (await this.#observe(from))) {
        this.network.note('renames that left their source');
        outcomes[from] = { after: contents };
      }
    });
  }

  #remove(name: string) {
    return this.#change(`remove ${name}`, { [name]: { after: undefined } }, async () => {
      const directory = await this.#directory();
      await this.#patiently(() => this.client.remove(directory, name));
    });
  }

  /** Another program writes to the store. If it can tell versions apart, even over a staged file. */
  async #changeElsewhere(name: string) {
    const { machine } = this;
    const path = this.pathOf(name);
    const isRace = machine.isWriteBack && machine.store.shape.hasVersions;
    if (isRace && this.#random.chance(0.5) && (await this.#save(name))) {
      if (machine.isStaged(path)) this.network.note('conflicts');
      this.overtaken.push(this.files.get(name)!);
    } else await this.#untilUploaded(path);
    this.#clock++;
    this.#lastStep = `someone else wrote ${name}`;
    this.network.note('changes behind our back');
    this.#putElsewhere(name);
    await this.#untilUploaded(path);
    await sleep(FORGETTING_MS);
    this.#clock++;
  }

  #putElsewhere(name: string) {
    const { store, lostPaths } = this.machine;
    const path = this.pathOf(name);
    // Without an mtime or a version, only another size shows a change.
    const longer = (store.objects.get(path)?.bytes.length ?? 0) + 1;
    this.files.set(name, this.#someBytes(longer));
    store.put(path, this.files.get(name)!);
    store.torn.delete(path);
    lostPaths.delete(path);
  }

  async #untilUploaded(path: string) {
    const { machine } = this;
    for (let quietMs = 0, kills = machine.kills; quietMs < 2000; quietMs += 1000) {
      await sleep(1000);
      if (machine.isStaged(path) || kills !== machine.kills) quietMs = -1000;
      kills = machine.kills;
    }
  }

  /** Makes a change, and checks what it left if it failed. Returns whether it succeeded. */
  async #change(step: string, outcomes: Outcomes, act: () => Promise<unknown>) {
    const { machine, network } = this;
    const upsets = () => machine.kills + (network.events['hangs'] ?? 0);
    const upsetsBefore = upsets() - machine.store.hungCalls;
    const names = Object.keys(outcomes);
    const tearsOfNames = () =>
      machine.store.failedHalfway.filter((path) => names.some((name) => path === this.pathOf(name)))
        .length;
    const tears = tearsOfNames();
    const { kills } = machine;
    const wasTorn =
      names.some((name) => machine.isStaged(this.pathOf(name))) && !machine.isWriteBack;
    this.#clock++;
    this.#lastStep = `${step}, after ${this.#lastStep.split(', after ').slice(0, 3).join(', after ')}`;
    const failure = await act().then(
      () => undefined,
      (error) => this.#excuse(error) ?? statusOf(error),
    );
    const usesHandle = Object.values(outcomes).every(({ after }) => after);
    if (usesHandle && this.#mayHaveWrongHandle(kills)) {
      network.note('handles of renamed files across a kill');
      for (const name of NAMES) machine.lostPaths.add(this.pathOf(name));
      outcomes = { a: { after: undefined }, b: { after: undefined } };
    }
    const isLost = names.some((name) => machine.lostPaths.has(this.pathOf(name)));
    if (!failure && !isLost) {
      for (const name of names) this.files.set(name, outcomes[name]!.after);
      network.note('acknowledged changes');
    } else {
      this.#lastStep = `[${failure}] ${this.#lastStep}`;
      // A change is carried out in spite of its error only after a timeout, a kill, or a write that
      // the back end has half done. With the `sync` rule, the sync that follows it can fail too.
      const syncMayFail = machine.hasPowerCuts && machine.isView;
      const mayHaveHappened =
        syncMayFail || upsets() !== upsetsBefore || tearsOfNames() !== tears || wasTorn;
      if (failure === 'STALE' || failure === 'NOENT')
        this.#require(
          mayHaveHappened || isLost || (await this.#mayLackFolder()),
          names[0]!,
          undefined,
          'its call failed',
        );
      await this.#settle(outcomes, mayHaveHappened, isLost);
    }
    this.#clock++;
    return !failure && !isLost;
  }

  /**
   * Without write-back, a folder that has no file lasts only as long as the server does. With it, a
   * power cut during the removal of the last file can lose the folder.
   */
  async #mayLackFolder() {
    const { machine } = this;
    const isEmpty = [...this.files.values()].every((contents) => !contents);
    return isEmpty && (!machine.isWriteBack || machine.hasPowerCuts) && machine.kills > 0;
  }

  /** Waits until a failed change can no longer happen, and takes what it left for the new truth. */
  async #settle(outcomes: Outcomes, mayHaveHappened: boolean, isLost: boolean) {
    const { store } = this.machine;
    do await sleep(mayHaveHappened ? 20_000 : 10);
    while (store.hungCalls > 0);
    const found = new Map<string, Contents>();
    for (const name of Object.keys(outcomes)) found.set(name, await this.#observe(name, true));
    const lost = Object.keys(outcomes).filter((name) => this.#isLost(name));
    for (const [name, { after, isPiecewise }] of Object.entries(outcomes)) {
      const before = this.files.get(name);
      const now = found.get(name);
      const isMix = now?.every((byte, at) => [before?.[at], after?.[at], 0].includes(byte));
      const isAllowed =
        isSame(now, before) || (isPiecewise ? isMix : mayHaveHappened && isSame(now, after));
      this.#require(
        Boolean(isAllowed) || isLost || lost.length > 0,
        name,
        now,
        'its change failed',
      );
      // A rename may be half done, but its file is under one of the names.
      const isKept = [...found.values()].some((each) => isSame(each, before));
      const isRenamed = after === undefined && found.size === 2;
      this.#require(
        isKept || !isRenamed || isLost || lost.length > 0,
        name,
        now,
        'its rename failed',
      );
    }
    for (const [name, contents] of found) this.files.set(name, contents);
    for (const name of lost) await this.#replaceLost(name);
    if (await this.#mayLackFolder()) await this.#replaceLost('a');
    this.network.note('failed changes');
  }

  #isLost(name: string) {
    return this.machine.lostPaths.has(this.pathOf(name));
  }

  async #replaceLost(name: string) {
    this.#clock += 2;
    await this.#untilUploaded(this.pathOf(name));
    this.#putElsewhere(name);
    this.machine.lostPaths.add(this.pathOf(name));
    await sleep(FORGETTING_MS);
    this.machine.lostPaths.delete(this.pathOf(name));
    this.#clock += 2;
  }

  /** Writes as Linux does: pieces at once, a COMMIT, and all again if the verifier has changed. */
  async #write(file: Handle, data: Uint8Array, offset: number) {
    const cuts = [0, data.length, ...[1, 2].map(() => this.#random.between(0, data.length))];
    const pieces = cuts
      .sort((a, b) => a - b)
      .slice(1)
      .map((end, at) => [cuts[at]!, end] as const);
    const stability = this.#random.pick([nfs.UNSTABLE, nfs.UNSTABLE, nfs.FILE_SYNC] as const);
    for (;;) {
      const replies = await Promise.allSettled(
        pieces.map(([start, end]) =>
          this.#patiently(async () => {
            if (this.#random.chance(0.2)) await sleep(this.#random.magnitude(3000));
            return this.client.write(file, data.subarray(start, end), offset + start, stability);
          }),
        ),
      );
      const written = replies.map((reply) => {
        if (reply.status === 'rejected') throw reply.reason;
        return reply.value;
      });
      if (stability === nfs.FILE_SYNC) return;
      const { verf } = await this.#patiently(() => this.client.commit(file));
      if (written.every((reply) => Buffer.compare(reply.verf, verf) === 0)) return;
      this.network.note('writes sent again');
    }
  }

  /** Reads a file, however often that fails. `mustCommit` first ends any unstable writes. */
  async #observe(name: string, mustCommit = false): Promise<Contents> {
    for (; ; await sleep(this.#random.magnitude(2000))) {
      try {
        const { kills } = this.machine;
        const file = await this.#open(name);
        if (mustCommit) await this.client.commit(file);
        const { size } = await this.client.getattr(file);
        const { data } = await this.client.read(file);
        if (this.#mayHaveWrongHandle(kills)) continue;
        const isLost = this.#isLost(name);
        this.#require(isLost || data.length === Number(size), name, data, `its size was ${size}`);
        return data;
      } catch (error) {
        if (statusOf(error) === 'NOENT') return undefined;
        this.#excuse(error);
      }
    }
  }

  /**
   * Without write-back, nothing records a rename. So after a restart, the handle of a renamed file
   * names the next file at its old path, as the docs warn.
   */
  #mayHaveWrongHandle(killsBefore: number) {
    const { isWriteBack, kills } = this.machine;
    return !isWriteBack && kills !== killsBefore && this.#killsAtLastRename >= killsBefore;
  }

  #directory() {
    return this.#patiently(() => this.client.lookup(this.root, this.folder));
  }

  async #open(name: string) {
    const directory = await this.#directory();
    return this.#patiently(() => this.client.lookup(directory, name));
  }

  async #patiently<T>(call: () => Promise<T>): Promise<T> {
    for (; ; await sleep(this.#random.magnitude(3000))) {
      try {
        return await call();
      } catch (error) {
        if (statusOf(error) !== 'JUKEBOX') throw error;
      }
    }
  }

  /** Each byte tells whose it is, and none is zero. */
  #someBytes(length = this.#random.magnitude(this.#random.chance(0.1) ? 300_000 : 5000)) {
    const start = this.#random.between(1, 60);
    const step = this.#random.between(1, 60);
    const bytes = new Uint8Array(length);
    for (let at = 0; at < length; at++)
      bytes[at] = 4 * (1 + ((start + at * step) % 61)) + this.index;
    return bytes;
  }

  #excuse(error: unknown): undefined {
    if (!['IO', 'NOSPC', 'JUKEBOX', 'STALE', 'NOENT'].includes(statusOf(error))) throw error;
    return undefined;
  }

  #require(holds: boolean, name: string, found: Contents, when: string) {
    if (holds) return;
    throw new Error(
      `${this.pathOf(name)} had ${describe(found)} and not ${describe(this.files.get(name))} when ${when}; last steps: ${this.#lastStep}`,
    );
  }
}
