// The program of the probe process, a child of the server that asks Linux what a user may do to an
// object. This file has its main loop, `probe-checks.ts` has the permission tests, and
// `probe-subprocesses.ts` runs the other programs that some tests need.
//
// The functions of these files are sent to the child as text, so that no file has to be found after
// bundling. That sets two rules for them:
// - A function may use only globals, its parameters and the functions of its own file. Compilers
//   rewrite the use of an imported name, so another file's function must come as a parameter.
// - A function must not declare a named function inside itself, because some compilers wrap those
//   in a helper of their own. Methods and anonymous callbacks are safe.
import { O_PATH } from './platform.js';
import { answerQuestion, CHECK_FUNCTIONS } from './probe-checks.js';
import type { FactQuestion, ProbeAnswer, RightsQuestion } from './probe-messages.js';
import { createSubprocesses, type Subprocesses } from './probe-subprocesses.js';

/** Answers each line of its input with one line, in order, until the server closes the input. */
async function serveQuestions(
  answer: typeof answerQuestion,
  subprocesses: Subprocesses,
  pathOnlyFlag: number,
): Promise<void> {
  const { createInterface } = process.getBuiltinModule('node:readline');
  // Every test ends in an error, and collecting its stack would take longer than the system call.
  Error.stackTraceLimit = 0;
  process.umask(0);
  for await (const line of createInterface({ input: process.stdin })) {
    const question = JSON.parse(line) as RightsQuestion | FactQuestion;
    const reply = await answer(question, pathOnlyFlag, subprocesses).catch(
      (error: unknown): ProbeAnswer => ({ failure: (error as Error).message }),
    );
    process.stdout.write(`${JSON.stringify(reply)}\n`);
  }
  subprocesses.endShells();
}

/** The text to give to `node -e`. */
export const PROBE_PROGRAM = [
  ...CHECK_FUNCTIONS,
  `(${String(serveQuestions)})(`,
  `${String(answerQuestion)}, (${String(createSubprocesses)})(), ${O_PATH});`,
].join('\n');
