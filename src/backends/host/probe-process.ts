import { spawn, type ChildProcessWithoutNullStreams } from 'node:child_process';
import type { Socket } from 'node:net';
import { createInterface } from 'node:readline';
import { messageOf } from '../../support/errors.js';
import type { Answer, FactQuestion, Question } from './probe-messages.js';
import { PROBE_PROGRAM } from './probe-program.js';

/** A child that has questions and gives no answer for this long is killed. */
const SILENCE_MS = 10_000;
/** A child with nothing to do is ended after this long, to free its memory. */
const IDLE_MS = 60_000;

interface PendingQuestion {
  readonly line: string;
  readonly settle: (answer: Answer) => void;
  readonly isRetry: boolean;
}

/**
 * Keeps one child that runs {@link PROBE_PROGRAM}, from the first question until it is idle.
 * The child does not keep this process alive, and ends with it because its input closes.
 */
export class ProbeProcess {
  #child: ChildProcessWithoutNullStreams | undefined;
  /** In the order in which the child will answer. */
  readonly #pending: PendingQuestion[] = [];
  #timer: NodeJS.Timeout | undefined;

  constructor(private readonly program = PROBE_PROGRAM) {}

  /** Never rejects. If the child dies or hangs, a new child gets the question once more. */
  ask(question: Question | FactQuestion): Promise<Answer> {
    return new Promise((settle) =>
      this.#send({ line: `${JSON.stringify(question)}\n`, settle, isRetry: false }),
    );
  }

  #send(question: PendingQuestion): void {
    try {
      this.#child ??= this.#start();
    } catch (error) {
      return question.settle({ failure: `no child process could start: ${messageOf(error)}` });
    }
    if (this.#pending.push(question) === 1) this.#restartTimer();
    this.#child.stdin.write(question.line);
  }

  #start(): ChildProcessWithoutNullStreams {
    // Each change of ids interrupts every thread, so the child has as few as it can.
    const child = spawn(process.execPath, ['--v8-pool-size=1', '-e', this.program], {
      cwd: '/',
      env: {
        LD_LIBRARY_PATH: process.env['LD_LIBRARY_PATH'],
        // Node refuses to change its ids while io_uring is on.
        UV_USE_IO_URING: '0',
        ELECTRON_RUN_AS_NODE: '1',
      },
    });
    child.on('error', (error) => this.#lose(child, `could not start: ${error.message}`));
    // Node makes no pipes if this process has run out of descriptors.
    if (!(child.stdin as Socket | undefined)) throw new Error('too many open files');

    let complaint = '';
    child.stderr.on('data', (text: Buffer) => (complaint = (complaint + String(text)).slice(-500)));
    child.on('close', (status, signal) =>
      this.#lose(child, `ended with ${signal ?? `status ${status}`} ${complaint}`.trim()),
    );
    const lines = createInterface({ input: child.stdout });
    lines.on('line', (line) => this.#receive(child, line));
    // A pipe breaks because the child has ended, and 'close' then tells why.
    lines.on('error', () => undefined);
    for (const pipe of [child.stdin, child.stdout, child.stderr])
      (pipe as Socket).on('error', () => undefined).unref();
    child.unref();
    return child;
  }

  #receive(child: ChildProcessWithoutNullStreams, line: string): void {
    if (child !== this.#child) return;
    let answer: Answer;
    try {
      answer = JSON.parse(line) as Answer;
    } catch {
      return this.#lose(child, `wrote something that is no answer: ${line.slice(0, 100)}`);
    }
    this.#pending.shift()?.settle(answer);
    this.#restartTimer();
  }

  #lose(child: ChildProcessWithoutNullStreams | undefined, reason: string): void {
    if (!child || child !== this.#child) return;
    this.#child = undefined;
    clearTimeout(this.#timer);
    // After this process has given up root, it cannot signal a child that it started before.
    child.stdin.destroy();
    // A child that could not start has no pid, and nothing must be signalled in its place.
    if (child.pid !== undefined) child.kill('SIGKILL');
    for (const question of this.#pending.splice(0)) {
      if (question.isRetry) question.settle({ failure: `the child process ${reason}` });
      else this.#send({ ...question, isRetry: true });
    }
  }

  /** While there are questions, this timer is also what keeps the process alive for the answers. */
  #restartTimer(): void {
    const child = this.#child;
    const isIdle = this.#pending.length === 0;
    clearTimeout(this.#timer);
    this.#timer = setTimeout(
      () => this.#lose(child, `gave no answer for ${SILENCE_MS / 1000} s`),
      isIdle ? IDLE_MS : SILENCE_MS,
    );
    if (isIdle) this.#timer.unref();
  }
}
