// The program of the probe process, a child of the server that asks Linux what a user may do to an
// object. This file has its main loop, `probe-checks.ts` has the permission tests,
// `probe-subprocesses.ts` runs the other programs that some tests need, and `probe-turns.ts` keeps
// the questions apart.
//
// The functions of these files are sent to the child as text, so that no file has to be found after
// bundling. That sets two rules for them.
//
// A function may use only globals, its parameters and the functions of its own file. Compilers
// rewrite the use of an imported name, so another file's function must come as a parameter.
//
// A function must not declare a named function inside itself, because some compilers wrap those in
// a helper of their own. Methods and anonymous callbacks are safe.
import { O_PATH } from './platform.js';
import { answerQuestion, CHECK_FUNCTIONS } from './probe-checks.js';
import type { ProbeAnswer, ProbeReply, ProbeRequest } from './probe-messages.js';
import { createSubprocesses } from './probe-subprocesses.js';
import { createTurns } from './probe-turns.js';

/**
 * Answers each line of its input with one line, until the server closes the input. The questions
 * about one user are answered in order, but other users' questions may overtake them.
 */
async function serveQuestions(
  answerWith: typeof answerQuestion,
  makeSubprocesses: typeof createSubprocesses,
  makeTurns: typeof createTurns,
  pathOnlyFlag: number,
): Promise<void> {
  const { createInterface } = process.getBuiltinModule('node:readline');
  // Every test ends in an error, and collecting its stack would take longer than the system call.
  Error.stackTraceLimit = 0;
  process.umask(0);
  const turns = makeTurns();
  const subprocesses = makeSubprocesses(turns);
  // The end of each uid's queue. With one question at a time, a user can hold up only one process.
  const lastByUid = new Map<number | undefined, Promise<void>>();

  for await (const line of createInterface({ input: process.stdin })) {
    const { id, question } = JSON.parse(line) as ProbeRequest;
    const uid = 'user' in question ? question.user.uid : undefined;
    const previous = lastByUid.get(uid) ?? Promise.resolve();
    const answered = previous.then(async () => {
      await turns.take();
      const answer = await answerWith(question, pathOnlyFlag, subprocesses).catch(
        (error: unknown): ProbeAnswer => ({ failure: (error as Error).message }),
      );
      process.stdout.write(`${JSON.stringify({ id, answer } satisfies ProbeReply)}\n`);
      turns.end();
      if (lastByUid.get(uid) === answered) lastByUid.delete(uid);
    });
    lastByUid.set(uid, answered);
  }
  await Promise.all(lastByUid.values());
  subprocesses.killShells();
}

const ARGUMENTS = [answerQuestion, createSubprocesses, createTurns, O_PATH].map(String);

/** The text to give to `node -e`. */
export const PROBE_PROGRAM = [
  ...CHECK_FUNCTIONS,
  `(${String(serveQuestions)})(${ARGUMENTS.join(', ')});`,
].join('\n');
