import { sleep } from '../../../support/clock.js';
import { messageOf } from '../../../support/errors.js';
import type { PathBackend } from '../../path-backend.js';
import { servingUser } from '../../serving-user.js';
import type { StagingContext } from './context.js';
import { hasMoved } from './lasting-folders.js';
import type { Uploads } from './uploads.js';

const RETRY_MS = 5000;

/** Takes over what an earlier process left in the staging folder. No call may run before that. */
export class Recovery {
  #isDone = false;
  #isStopped = false;
  #attempt: Promise<void> | undefined;

  /** @param backend The back end without any layer. */
  constructor(
    private readonly context: StagingContext,
    private readonly uploads: Uploads,
    private readonly backend: PathBackend,
  ) {
    if (context.ledger.moves.size === 0) this.#stageFiles();
    else void this.#keepTrying();
  }

  /** Undefined once the recovery is done. It fails if the back end cannot be reached. */
  get pending(): Promise<void> | undefined {
    if (this.#isDone) return undefined;
    this.#attempt ??= this.#settleMoves().finally(() => {
      this.#attempt = undefined;
    });
    return this.#attempt;
  }

  stop(): void {
    this.#isStopped = true;
  }

  async #keepTrying(): Promise<void> {
    while (!this.#isDone && !this.#isStopped) {
      await this.pending?.catch(async (error: unknown) => {
        this.context.log.warn(`cannot learn how the last rename ended: ${messageOf(error)}`);
        await sleep(RETRY_MS, { ref: false });
      });
    }
  }

  async #settleMoves(): Promise<void> {
    const { ledger } = this.context;
    for (const [from, to] of ledger.moves) {
      const caller = ledger.files.within(from)[0]?.[1].writer ?? servingUser();
      const kind = (await hasMoved(this.backend, from, to, caller)) ? 'moved' : 'stayed';
      ledger.change({ kind, from, to });
    }
    // A rename may have replaced a staged file. Its data goes once that is durable.
    await ledger.sync();
    this.context.folder?.removeAllBut(ledger.fileIds);
    this.#stageFiles();
  }

  #stageFiles(): void {
    const { context } = this;
    for (const [path, record] of context.ledger.files.within('/')) {
      const { id, writer, layout, origin, pending, verifier } = record;
      const file = context.newFile(path, writer, { id });
      Object.assign(file, { layout, origin, pending, verifier, changes: 1, mustBeKept: true });
      file.durable = layout;
      context.copies.markDirty(file);
      context.charge(file);
      this.uploads.whenIdle(file);
    }
    this.#isDone = true;
  }
}
