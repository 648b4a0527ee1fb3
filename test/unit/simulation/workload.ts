// What the clients do, and what each answer must satisfy.
import { sleep } from '../../../src/support/clock.js';
import type { Stack } from './back-ends.js';
import type { Client, ClientFile } from './clients.js';
import { FILE_BYTES, moment, type FileModel, type Write } from './file-model.js';
import type { Network } from './network.js';
import { Random } from './random.js';

const STEPS = 8;
const RACES = 5;

/** Each write takes its bytes from somewhere in here. None of them is zero. */
const noiseSource = new Random(1);
const NOISE = Uint8Array.from({ length: 4 * FILE_BYTES }, () => noiseSource.between(1, 255));
const ZEROS = new Uint8Array(FILE_BYTES);

export function someBytes(random: Random, length: number) {
  const start = random.between(0, NOISE.length - length);
  return NOISE.subarray(start, start + length);
}

/** The stubs' errors have the status as their message, and a `FileSystem`'s have an errno. */
const reasonOf = (error: any): string => error.code ?? `E${error.message}`;

/** One client's hold on one file, with the writes that its next sync must store. */
interface Opened {
  readonly model: FileModel;
  readonly file: ClientFile;
  readonly maxBytes: number;
  readonly answered: Write[];
}

export class Workload {
  readonly #random: Random;

  /** @param backendMayTimeOut Whether the server gives up on late answers, so that calls may fail. */
  constructor(
    private readonly network: Network,
    private readonly stack: Stack,
    private readonly backendMayTimeOut: boolean,
  ) {
    this.#random = network.random;
  }

  async open({ open, maxBytes }: Client, models: FileModel[]) {
    const files: Opened[] = [];
    for (const model of models)
      files.push({ model, file: await open(model.name), maxBytes, answered: [] });
    return files;
  }

  /** Reads and changes the files, with several calls in flight. */
  async useFiles(files: Opened[]) {
    const lane = async () => {
      for (let step = 0; step < STEPS; step++) {
        await this.#step(this.#random.pick(files)).catch(this.#excuse);
        if (this.#random.chance(0.3)) await sleep(this.#random.magnitude(50));
      }
    };
    await Promise.all(Array.from({ length: this.#random.between(1, 4) }, lane));
  }

  /** All the clients make one name at once, and then all remove it. Only one may succeed at each. */
  async raceForNames(clients: Client[]) {
    for (let round = 0; round < RACES; round++) {
      const name = `name-${round}`;
      const type = this.#random.pick(['file', 'directory'] as const);
      const made = await this.#race(clients, 'EEXIST', (client) => client.create(name, type));
      if (made.winners > 1 || made.winners + made.unknown === 0)
        throw new Error(`${made.winners} clients were told that they made ${name}`);
      const removed = await this.#race(clients, 'ENOENT', (client) => client.remove(name, type));
      // A create that timed out may still happen, even after the first removal.
      const mayExist = made.winners + made.unknown;
      if (removed.winners > mayExist || removed.winners + removed.unknown < made.winners)
        throw new Error(`${removed.winners} clients were told that they removed ${name}`);
    }
  }

  /** Once all is quiet, a file must hold every write that was answered. */
  async checkAtRest(model: FileModel) {
    const required = model.answeredBefore(moment());
    const bytes = await this.stack.fs.readFile(`/${model.name}`);
    model.check('the last state', 0, FILE_BYTES, bytes, required);
  }

  async #step(opened: Opened) {
    const random = this.#random;
    const { model, file, maxBytes, answered } = opened;
    const length = random.chance(0.7) ? random.between(1, maxBytes) : random.magnitude(maxBytes);
    const offset = random.between(0, FILE_BYTES - length);
    const choice = random.between(1, 100);
    if (choice <= 35) {
      const required = model.answeredBefore(moment());
      model.check('a read', offset, length, await file.read(offset, length), required);
      this.network.note('reads');
    } else if (choice <= 50) {
      await this.#write(opened, offset, length, (data) => file.write(offset, data, false));
    } else if (choice <= 70) {
      const send = (data: Uint8Array) => file.write(offset, data, true);
      this.#checkStored(model, [await this.#write(opened, offset, length, send)]);
    } else if (choice <= 74 && file.writeImpatiently) {
      const send = (data: Uint8Array) => file.writeImpatiently!(offset, data);
      await this.#write(opened, offset, length, send).catch((error) => {
        if (error.code !== 'TIMEOUT') throw error;
        this.network.note('calls given up');
      });
    } else if (choice <= 77) {
      const truncation = model.begin(offset, ZEROS.subarray(offset));
      await file.truncate(offset);
      truncation.answeredAt = moment();
    } else if (choice <= 85) {
      const required = [...answered];
      await file.sync();
      this.#checkStored(model, required);
    } else await file.stat();
  }

  async #write(
    { model, answered }: Opened,
    offset: number,
    length: number,
    send: (data: Uint8Array) => Promise<unknown>,
  ) {
    const write = model.begin(offset, someBytes(this.#random, length));
    // The caller uses its buffer for something else as soon as the call has settled.
    const data = write.bytes.slice();
    await send(data).finally(() => data.fill(0));
    write.answeredAt = moment();
    answered.push(write);
    return write;
  }

  /** The power fails now, just as the client hears that these writes are safe. */
  #checkStored(model: FileModel, required: Write[]) {
    const stored = this.stack.stored(model.name) ?? model.initial;
    model.check('the stored copy', 0, FILE_BYTES, stored, required);
    this.network.note('stable replies');
  }

  async #race(clients: Client[], losersHear: string, act: (client: Client) => Promise<unknown>) {
    const outcome = { winners: 0, unknown: 0 };
    const compete = async (client: Client) => {
      await sleep(this.#random.magnitude(20));
      try {
        await act(client);
        outcome.winners++;
      } catch (error) {
        if (reasonOf(error) === losersHear) return;
        this.#excuse(error);
        outcome.unknown++;
      }
    };
    await Promise.all(clients.map(compete));
    this.network.note('races');
    return outcome;
  }

  /** A change that fails like this stays unanswered in the model: it may still happen. */
  readonly #excuse = (error: unknown) => {
    if (!this.backendMayTimeOut || !['EIO', 'EJUKEBOX'].includes(reasonOf(error))) throw error;
    this.network.note('back-end time-outs');
  };
}
