// Lets the probe process work on one question at a time. This code runs inside the probe, so it
// follows the rules at the top of `probe-program.ts`.

/**
 * A lock that a question must hold to make any system call. The effective ids belong to the whole
 * process, so two questions that ran at once could be tested with each other's ids.
 */
export interface Turns {
  /** Waits for the lock. The caller must then call `end`. */
  take(): Promise<void>;
  end(): void;
  /**
   * Lets other questions run until a promise settles, and then takes the lock back. Call it only
   * with the probe's own ids.
   */
  stepAside<T>(promise: Promise<T>): Promise<T>;
}

export function createTurns(): Turns {
  // Each question that steps aside has a process running, so their number needs a limit. Beyond the
  // limit, a question keeps the lock while it waits.
  const MAX_ASIDE = 8;
  const waiting: (() => void)[] = [];
  let isTaken = false;
  let asideCount = 0;

  return {
    async take() {
      if (isTaken) await new Promise<void>((resolve) => waiting.push(resolve));
      isTaken = true;
    },

    end() {
      const next = waiting.shift();
      if (next) next();
      else isTaken = false;
    },

    async stepAside(promise) {
      if (asideCount === MAX_ASIDE) return promise;
      asideCount++;
      this.end();
      try {
        return await promise;
      } finally {
        await this.take();
        asideCount--;
      }
    },
  };
}
