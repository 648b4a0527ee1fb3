import { spawn, type ChildProcessWithoutNullStreams } from 'node:child_process';
import type { Socket } from 'node:net';
import { createInterface } from 'node:readline';
import { messageOf } from '../../support/errors.js';
import type {
  FactQuestion,
  ProbeAnswer,
  ProbeReply,
  ProbeRequest,
  RightsQuestion,
} from './probe-messages.js';
import { PROBE_PROGRAM } from './probe-program.js';

/** A child that has questions and gives no answer for this long is killed. */
const SILENCE_MS = 10_000;
/** A child with nothing to do is ended after this long, to free its memory. */
const IDLE_MS = 60_000;

interface PendingQuestion {
  readonly request: ProbeRequest;
  readonly settle: (answer: ProbeAnswer) => void;
  readonly isRetry: boolean;
}

/**
 * Runs {@link PROBE_PROGRAM} in a child process, from the first question until the child is idle.
 * The child does not keep this process alive, and exits when this process does, because its input
 * closes.
 */
export class ProbeProcess {
  #child: ChildProcessWithoutNullStreams | undefined;
  /** The unanswered questions, by the ids of their requests. */
  readonly #pending = new Map<number, PendingQuestion>();
  #lastId = 0;
  #timer: NodeJS.Timeout | undefined;

  constructor(private readonly program = PROBE_PROGRAM) {}

  /** Never rejects. If the child dies or hangs, a new child gets the question once more. */
  ask(question: RightsQuestion | FactQuestion): Promise<ProbeAnswer> {
    this.#lastId++;
    const request = { id: this.#lastId, question };
    return new Promise((settle) => this.#send({ request, settle, isRetry: false }));
  }

  #send(question: PendingQuestion): void {
    try {
      this.#child ??= this.#start();
    } catch (error) {
      return question.settle({ failure: `no child process could start: ${messageOf(error)}` });
    }
    this.#pending.set(question.request.id, question);
    if (this.#pending.size === 1) this.#restartTimer();
    this.#child.stdin.write(`${JSON.stringify(question.request)}\n`);
  }

  #start(): ChildProcessWithoutNullStreams {
    // Each change of ids interrupts every thread, so give the child as few threads as possible.
    const child = spawn(process.execPath, ['--v8-pool-size=1', '-e', this.program], {
      cwd: '/',
      env: {
        LD_LIBRARY_PATH: process.env['LD_LIBRARY_PATH'],
        // Node refuses to change its ids while io_uring is on.
        UV_USE_IO_URING: '0',
        ELECTRON_RUN_AS_NODE: '1',
      },
    });
    child.on('error', (error) => this.#discard(child, `could not start: ${error.message}`));
    // Node makes no pipes if this process has run out of descriptors.
    if (!(child.stdin as Socket | undefined)) throw new Error('too many open files');

    let complaint = '';
    child.stderr.on('data', (text: Buffer) => {
      complaint = (complaint + String(text)).slice(-500);
    });
    child.on('close', (status, signal) =>
      this.#discard(child, `ended with ${signal ?? `status ${status}`} ${complaint}`.trim()),
    );
    const lines = createInterface({ input: child.stdout });
    lines.on('line', (line) => this.#receive(child, line));
    // Ignore errors on the pipes. They mean that the child has ended, and 'close' reports why.
    lines.on('error', () => undefined);
    for (const pipe of [child.stdin, child.stdout, child.stderr])
      (pipe as Socket).on('error', () => undefined).unref();
    child.unref();
    return child;
  }

  #receive(child: ChildProcessWithoutNullStreams, line: string): void {
    if (child !== this.#child) return;
    const reply = parseReply(line);
    const question = reply && this.#pending.get(reply.id);
    if (!question)
      return this.#discard(child, `wrote something that is no answer: ${line.slice(0, 100)}`);
    this.#pending.delete(reply.id);
    question.settle(reply.answer);
    this.#restartTimer();
  }

  /** Ends a child. Its unanswered questions go to a new child, or fail if they were retries. */
  #discard(child: ChildProcessWithoutNullStreams | undefined, reason: string): void {
    if (!child || child !== this.#child) return;
    this.#child = undefined;
    clearTimeout(this.#timer);
    // Closing the input also ends the child if this process has given up root and cannot signal it.
    child.stdin.destroy();
    // A child that could not start has no pid, and nothing must be signalled in its place.
    if (child.pid !== undefined) child.kill('SIGKILL');
    const unanswered = [...this.#pending.values()];
    this.#pending.clear();
    for (const question of unanswered) {
      if (question.isRetry) question.settle({ failure: `the child process ${reason}` });
      else this.#send({ ...question, isRetry: true });
    }
  }

  /** While questions are pending, this timer also keeps the process alive for the answers. */
  #restartTimer(): void {
    const child = this.#child;
    const isIdle = this.#pending.size === 0;
    clearTimeout(this.#timer);
    this.#timer = setTimeout(
      () => this.#discard(child, `gave no answer for ${SILENCE_MS / 1000} s`),
      isIdle ? IDLE_MS : SILENCE_MS,
    );
    if (isIdle) this.#timer.unref();
  }
}

function parseReply(line: string): ProbeReply | undefined {
  try {
    return JSON.parse(line) as ProbeReply;
  } catch {
    return undefined;
  }
}
