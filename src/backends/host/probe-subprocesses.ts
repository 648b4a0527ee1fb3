// Runs the shells and other programs that the probe process needs. This code runs inside the probe,
// so it follows the rules at the top of `probe-program.ts`.

/** Each program that is started here inherits the effective ids that the probe has at the time. */
export interface Subprocesses {
  /**
   * Sends a path to a long-lived shell, and returns the line that the shell prints for it. The line
   * is empty if the shell is missing or has ended.
   * @param key Says whose ids the shell has. The first use of a key starts `/bin/sh` with `args`.
   */
  askShell(key: string, args: string[], path: string): Promise<string>;
  /**
   * Runs a program with `fd` as its descriptor 3, and returns its exit status. Returns undefined if
   * there is no such program.
   */
  run(command: string, args: string[], fd: number): number | undefined;
  endShells(): void;
}

interface Shell {
  readonly paths: NodeJS.WritableStream;
  readonly lines: AsyncIterator<string, unknown>;
}

export function createSubprocesses(): Subprocesses {
  const { spawn, spawnSync } = process.getBuiltinModule('node:child_process');
  const { createInterface } = process.getBuiltinModule('node:readline');
  const MAX_SHELLS = 16;
  /** The oldest shell comes first. */
  const shells = new Map<string, Shell>();

  return {
    async askShell(key, args, path) {
      let shell = shells.get(key);
      if (!shell) {
        for (const [oldKey, { paths }] of shells) {
          if (shells.size < MAX_SHELLS) break;
          paths.end();
          shells.delete(oldKey);
        }
        const child = spawn('/bin/sh', args, { stdio: ['pipe', 'pipe', 'ignore'] });
        for (const emitter of [child, child.stdin]) emitter.on('error', () => undefined);
        const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
        shell = { paths: child.stdin, lines };
        shells.set(key, shell);
      }
      shell.paths.write(`${path}\n`);
      const line = await shell.lines.next();
      return line.done ? '' : line.value;
    },

    run(command, args, fd) {
      const { status, signal, error } = spawnSync(command, args, {
        stdio: ['ignore', 'ignore', 'ignore', fd],
        timeout: 8000,
        killSignal: 'SIGKILL',
      });
      if (status !== null) return status;
      if ((error as NodeJS.ErrnoException | undefined)?.code === 'ENOENT') return undefined;
      throw error ?? new Error(`${command} was ended by ${signal}`);
    },

    endShells() {
      for (const { paths } of shells.values()) paths.end();
    },
  };
}
