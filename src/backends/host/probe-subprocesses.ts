// Runs the shells and other programs that the probe process needs. This code runs inside the probe,
// so it follows the rules at the top of `probe-program.ts`.
import type { ChildProcess } from 'node:child_process';
import type { Turns } from './probe-turns.js';

/** A result that a subprocess is working on. The result also settles if the subprocess is killed. */
export interface Job<T> {
  readonly result: Promise<T>;
  readonly child: ChildProcess;
  readonly timeoutMs: number;
}

/** Each program that is started here inherits the effective ids that the probe has at the time. */
export interface Subprocesses {
  /**
   * Sends a path to a long-lived shell. The result is the line that the shell prints for it, which
   * is empty if the shell is missing or has ended.
   * @param key Says whose ids the shell has. The first use of a key starts `/bin/sh` with `args`.
   */
  askShell(key: string, args: string[], path: string): Job<string>;
  /**
   * Starts a program with `fd` as its descriptor 3. The result is its exit status, or undefined if
   * there is no such program.
   */
  start(command: string, args: string[], fd: number): Job<number | undefined>;
  /**
   * Waits for a job while other questions run, and kills its process if it times out. A local user
   * can stop a process that has that user's ids with SIGSTOP, and this must not delay anyone else.
   * Call it only with the probe's own ids.
   */
  waitFor<T>(job: Job<T>): Promise<T>;
  killShells(): void;
}

interface Shell {
  readonly child: ChildProcess;
  readonly lines: AsyncIterator<string, unknown>;
}

export function createSubprocesses(turns: Turns): Subprocesses {
  const { spawn } = process.getBuiltinModule('node:child_process');
  const { createInterface } = process.getBuiltinModule('node:readline');
  const MAX_SHELLS = 16;
  // A shell's timeout can be short, because a slower test then takes the shell's place.
  const SHELL_TIMEOUT_MS = 1000;
  const PROGRAM_TIMEOUT_MS = 8000;
  /** The oldest shell comes first. */
  const shells = new Map<string, Shell>();

  const subprocesses = {
    askShell(key: string, args: string[], path: string): Job<string> {
      let shell = shells.get(key);
      if (!shell || shell.child.killed) {
        shells.delete(key);
        for (const [oldKey, { child }] of shells) {
          if (shells.size < MAX_SHELLS) break;
          this.kill(child);
          shells.delete(oldKey);
        }
        const child = spawn('/bin/sh', args, { stdio: ['pipe', 'pipe', 'ignore'] });
        for (const emitter of [child, child.stdin]) emitter.on('error', () => undefined);
        shell = { child, lines: createInterface({ input: child.stdout })[Symbol.asyncIterator]() };
        shells.set(key, shell);
      }
      shell.child.stdin?.write(`${path}\n`);
      const result = shell.lines.next().then((line) => (line.done ? '' : line.value));
      return { result, child: shell.child, timeoutMs: SHELL_TIMEOUT_MS };
    },

    start(command: string, args: string[], fd: number): Job<number | undefined> {
      const child = spawn(command, args, { stdio: ['ignore', 'ignore', 'ignore', fd] });
      const result = new Promise<number | undefined>((resolve, reject) => {
        child.on('error', (error: NodeJS.ErrnoException) => {
          if (error.code === 'ENOENT') resolve(undefined);
          else reject(error);
        });
        child.on('exit', (status, signal) => {
          if (status === null) reject(new Error(`${command} was ended by ${signal}`));
          else resolve(status);
        });
      });
      return { result, child, timeoutMs: PROGRAM_TIMEOUT_MS };
    },

    async waitFor<T>({ result, child, timeoutMs }: Job<T>): Promise<T> {
      const inTime = new Promise<boolean>((resolve) => {
        const timer = setTimeout(() => resolve(false), timeoutMs);
        void Promise.allSettled([result]).then(() => {
          clearTimeout(timer);
          resolve(true);
        });
      });
      if (await turns.stepAside(inTime)) return result;
      // The timer itself cannot kill, because it may fire while the probe has another user's ids.
      this.kill(child);
      return turns.stepAside(result);
    },

    killShells(): void {
      for (const { child } of shells.values()) this.kill(child);
    },

    /** Closing a shell's input would not end it while it is stopped, but SIGKILL does. */
    kill(child: ChildProcess): void {
      // A child that could not start has no pid, and nothing must be signalled in its place.
      if (child.pid !== undefined) child.kill('SIGKILL');
    },
  };
  return subprocesses;
}
