// The program of the child process that asks Linux what a user may do to an object.
//
// Node cannot read an ACL, and `access` tests the real uid, which a process can never take back. So
// the child stays root, takes each user's effective ids in turn, and makes system calls that check
// the permission and then fail for another reason. They change nothing.
//
// The functions here are sent to the child as text, so that no file has to be found after bundling.
// Each must be listed in PROBE_PROGRAM, and may use only globals and the other functions. None may
// declare a named function inside itself, since some compilers wrap those in a helper of their own.
import type { Caller } from '../../vfs/volume.js';
import { O_PATH } from './platform.js';
import type { Answer, FactQuestion, Findings, Question } from './probe-messages.js';

/** Shells that stay and answer one line for each path, oldest first, by whose ids they have. */
type Shells = Map<string, { paths: NodeJS.WritableStream; lines: AsyncIterator<string, unknown> }>;

/** Answers each line of its input with one line, in order. It ends when the server's end closes. */
async function answerQuestions(pathOnlyFlag: number): Promise<void> {
  const { createInterface } = process.getBuiltinModule('node:readline');
  // Every test ends in an error, and collecting its stack would take longer than the system call.
  Error.stackTraceLimit = 0;
  process.umask(0);
  const shells: Shells = new Map();
  for await (const line of createInterface({ input: process.stdin })) {
    const question = JSON.parse(line) as Question | FactQuestion;
    const answer = await (
      'fact' in question ? answerFact(question, shells) : answerOne(question, pathOnlyFlag, shells)
    ).catch((error: unknown): Answer => ({ failure: (error as Error).message }));
    process.stdout.write(`${JSON.stringify(answer)}\n`);
  }
  for (const { paths } of shells.values()) paths.end();
}

async function answerFact(question: FactQuestion, shells: Shells): Promise<Answer> {
  const { path, realPath, fact } = question;
  const found =
    fact === 'hasNarrowingDefaultAcl'
      ? (narrowsNewFile(path) ?? narrowsNewFile(realPath))
      : undefined;
  return { holds: found ?? (await isListedWithAcl(path, shells)) ?? false };
}

/**
 * Makes a file with no name, which leaves the folder as it was. Our umask is 0, so only a default
 * ACL can narrow its mode. Undefined where the file system cannot make such a file.
 */
function narrowsNewFile(folder: string): boolean | undefined {
  const { openSync, fstatSync, closeSync, constants } = process.getBuiltinModule('node:fs');
  const O_TMPFILE = 0o20000000 | constants.O_DIRECTORY;
  let fd: number | undefined;
  try {
    fd = openSync(folder, O_TMPFILE | constants.O_WRONLY, 0o777);
    return (fstatSync(fd).mode & 0o777) !== 0o777;
  } catch {
    return undefined;
  } finally {
    if (fd !== undefined) closeSync(fd);
  }
}

/** Call it with our own ids. Undefined without GNU's `ls`, since others may leave the `+` out. */
async function isListedWithAcl(path: string, shells: Shells): Promise<boolean | undefined> {
  const script = `case $(ls --version) in *'GNU coreutils'*) ;; *) exit;; esac
    while read -r path; do ls -ldnL "$path" || echo; done`;
  const line = await askShell(shells, 'our own', ['-c', script], path);
  const mark = /^.{10}([ .+])/.exec(line)?.[1];
  return mark === undefined ? undefined : mark === '+';
}

/**
 * Call it with the user's ids. It starts no process for each file, but goes by the file's name.
 * So only a yes counts, and only for a file that the user may read, and so could copy and run.
 */
async function isExecutableByName(fd: number, user: Caller, shells: Shells): Promise<boolean> {
  const path = process.getBuiltinModule('node:fs').readlinkSync(pathOf(fd));
  if (/[\n\ufffd]| \(deleted\)$/.test(path)) return false;
  const script = 'while IFS= read -r path; do test -x "$path"; echo $?; done';
  return (await askShell(shells, JSON.stringify(user), ['-p', '-c', script], path)) === '0';
}

/** The answer is empty if the shell is missing or has ended. */
async function askShell(
  shells: Shells,
  key: string,
  args: string[],
  path: string,
): Promise<string> {
  const MAX_SHELLS = 16;
  let shell = shells.get(key);
  if (!shell) {
    for (const [oldKey, { paths }] of shells) {
      if (shells.size < MAX_SHELLS) break;
      paths.end();
      shells.delete(oldKey);
    }
    const { spawn } = process.getBuiltinModule('node:child_process');
    const { createInterface } = process.getBuiltinModule('node:readline');
    const child = spawn('/bin/sh', args, { stdio: ['pipe', 'pipe', 'ignore'] });
    for (const emitter of [child, child.stdin]) emitter.on('error', () => undefined);
    const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
    shell = { paths: child.stdin, lines };
    shells.set(key, shell);
  }
  shell.paths.write(`${path}\n`);
  const line = await shell.lines.next();
  return line.done ? '' : line.value;
}

async function answerOne(
  question: Question,
  pathOnlyFlag: number,
  shells: Shells,
): Promise<Answer> {
  const fs = process.getBuiltinModule('node:fs');
  const FUSE = 0x65735546;
  // Only root may use the server's descriptors. Our own then reaches the object with no need to
  // search the folders above it.
  const fd = fs.openSync(question.path, pathOnlyFlag);
  try {
    const { user } = question;
    const stats = fs.fstatSync(fd);
    const fileSystemType = fs.statfsSync(pathOf(fd)).type;
    // A FUSE mount without allow_other shuts out all other users, whatever its files say.
    if (
      fileSystemType === FUSE &&
      (await asUser(user, () => errorOf(() => fs.fstatSync(fd)) === 'EACCES'))
    )
      return { findings: {}, fileSystemType };
    if (stats.isFile()) return { findings: await testFile(fd, question, shells), fileSystemType };
    if (stats.isDirectory()) return { findings: await testDirectory(fd, question), fileSystemType };
    return { findings: await asUser(user, () => testByShell(fd)), fileSystemType };
  } catch (error) {
    // Many containers do not let root take other ids. An object with no ACL needs no test.
    if (isListedWithoutAcl(fd)) return { findings: {}, fileSystemType: 0 };
    throw error;
  } finally {
    fs.closeSync(fd);
  }
}

async function asUser<T>({ uid, gid, gids }: Caller, test: () => T | Promise<T>): Promise<T> {
  const { setgroups, setegid, seteuid, getgid, getegid } = process as Required<typeof process>;
  try {
    setgroups(gids);
    setegid(gid);
    seteuid(uid);
  } catch (cause) {
    if (getegid() !== getgid()) setegid(getgid());
    const remedy = 'the server needs CAP_SETUID and CAP_SETGID, and a container must map the ids';
    throw new Error(`taking the user's ids failed (${(cause as Error).message}); ${remedy}`, {
      cause,
    });
  }
  try {
    return await test();
  } finally {
    seteuid(0);
    setegid(getgid());
  }
}

async function testFile(fd: number, question: Question, shells: Shells): Promise<Findings> {
  const { user, testsWrite, testsExecute } = question;
  const { read, write } = await asUser(user, async () => ({
    read: mayRead(fd),
    write: testsWrite ? await mayWrite(fd) : undefined,
  }));
  if (!testsExecute) return { read, write };
  if (read && (await asUser(user, () => isExecutableByName(fd, user, shells))))
    return { read, write, execute: true };
  if ((await isListedWithAcl(question.path, shells)) !== false)
    return { read, write, execute: await mayExecute(fd, user, read) };
  const { mode, uid, gid } = process.getBuiltinModule('node:fs').fstatSync(fd);
  const bit = uid === user.uid ? 0o100 : [user.gid, ...user.gids].includes(gid) ? 0o010 : 0o001;
  return { read, write, execute: (mode & bit) !== 0 };
}

async function testDirectory(fd: number, { user, testsWrite }: Question): Promise<Findings> {
  const findings = await asUser(user, async () => ({
    read: mayRead(fd),
    write: testsWrite ? await mayWrite(fd) : undefined,
    execute: maySearch(fd),
  }));
  return { ...findings, changeNames: await mayChangeNames(fd, user, findings) };
}

/** `open` checks the permission first, and then refuses O_NOATIME to all but the owner. */
function mayRead(fd: number): boolean {
  const { openSync, closeSync, constants } = process.getBuiltinModule('node:fs');
  const flags = constants.O_RDONLY | constants.O_NOATIME | constants.O_NONBLOCK;
  const code = errorOf(() => closeSync(openSync(pathOf(fd), flags)));
  return code === 'EPERM' || isAllowed(code);
}

function maySearch(fd: number): boolean {
  const { lstatSync } = process.getBuiltinModule('node:fs');
  return isAllowed(errorOf(() => lstatSync(`${pathOf(fd)}/.`)));
}

/**
 * For a file or a directory only. `connect` checks the right to write to a path, and then finds
 * that it is no socket. The kernel does not get that far on a read-only disk or an immutable file.
 */
async function mayWrite(fd: number): Promise<boolean | undefined> {
  const { connect } = process.getBuiltinModule('node:net');
  const { code } = await new Promise<NodeJS.ErrnoException>((resolve) =>
    connect(pathOf(fd)).on('error', resolve),
  );
  if (code === 'EROFS' || code === 'EPERM') return undefined;
  return code === 'ECONNREFUSED' || isAllowed(code ?? 'an unknown error');
}

/** Tests the right to write again with only the user's groups that may also search. */
async function mayChangeNames(
  fd: number,
  { uid, gid, gids }: Caller,
  { write, execute }: Findings,
): Promise<boolean | undefined> {
  if (!write || !execute) return execute && write;
  const groups = [...new Set([gid, ...gids])];
  if (groups.length === 1) return true;
  const searching: number[] = [];
  for (const group of groups) {
    if (await asUser({ uid, gid: group, gids: [] }, () => maySearch(fd))) searching.push(group);
  }
  if (searching.length === groups.length) return true;
  const [first] = searching;
  return first !== undefined && asUser({ uid, gid: first, gids: searching }, () => mayWrite(fd));
}

/** No call of Node tests this with the effective ids, so it takes another process. */
async function mayExecute(
  fd: number,
  user: Caller,
  isReadable: boolean,
): Promise<boolean | undefined> {
  const { accessSync, constants } = process.getBuiltinModule('node:fs');
  // Root is refused only if the disk is mounted with noexec, which hides what the ACL says.
  if (errorOf(() => accessSync(pathOf(fd), constants.X_OK))) return undefined;
  const { execute } = await asUser(user, () => testByShell(fd));
  if (isReadable || execute === false) return execute;

  // NFS lets a user read what it may execute, and some shells look only at the mode. So where the
  // contents depend on the answer, a much slower process takes the real ids and calls `access`.
  // The listener keeps that user from starting Node's debugger in it with a signal.
  const program = `process.on('SIGUSR1', () => {});
    process.setgroups(${JSON.stringify(user.gids)});
    process.setgid(${user.gid});
    process.setuid(${user.uid});
    fs.access('/proc/self/fd/3', fs.constants.X_OK, (error) => process.exit(error ? 64 : 65));`;
  const status = statusOf(process.execPath, ['-e', program], fd);
  if (status !== 64 && status !== 65) throw new Error(`a test of execute ended with ${status}`);
  return status === 65;
}

/** It finds nothing if there is no shell, or none that can keep its effective ids with `-p`. */
function testByShell(fd: number): Findings {
  const script = `status=64
    test -r "$0" && status=$((status + 4))
    test -w "$0" && status=$((status + 2))
    test -x "$0" && status=$((status + 1))
    exit $status`;
  const status = statusOf('/bin/sh', ['-p', '-c', script, '/proc/self/fd/3'], fd) ?? 0;
  if (status < 64 || status > 71) return {};
  return { read: (status & 4) !== 0, write: (status & 2) !== 0, execute: (status & 1) !== 0 };
}

/** POSIX's `ls -l` puts a `+` after the mode of an object that has an ACL. */
function isListedWithoutAcl(fd: number): boolean {
  const script = 'line=$(ls -ldnL "$0") || exit 1; case $line in ??????????+*) exit 1;; esac';
  return statusOf('/bin/sh', ['-c', script, '/proc/self/fd/3'], fd) === 0;
}

/** Runs a program that has the object as its descriptor 3. Undefined if there is no such program. */
function statusOf(command: string, args: string[], fd: number): number | undefined {
  const { spawnSync } = process.getBuiltinModule('node:child_process');
  const { status, signal, error } = spawnSync(command, args, {
    stdio: ['ignore', 'ignore', 'ignore', fd],
    timeout: 8000,
    killSignal: 'SIGKILL',
  });
  if (status !== null) return status;
  if ((error as NodeJS.ErrnoException | undefined)?.code === 'ENOENT') return undefined;
  throw error ?? new Error(`${command} was ended by ${signal}`);
}

function isAllowed(code: string | undefined): boolean {
  if (code !== undefined && code !== 'EACCES') throw new Error(`a test failed with ${code}`);
  return code === undefined;
}

function errorOf(call: () => unknown): string | undefined {
  try {
    call();
    return undefined;
  } catch (error) {
    return (error as NodeJS.ErrnoException).code ?? String(error);
  }
}

function pathOf(fd: number): string {
  return `/proc/self/fd/${fd}`;
}

/** The text to give to `node -e`. */
export const PROBE_PROGRAM = [
  answerFact,
  narrowsNewFile,
  isListedWithAcl,
  isExecutableByName,
  askShell,
  answerOne,
  asUser,
  testFile,
  testDirectory,
  mayRead,
  maySearch,
  mayWrite,
  mayChangeNames,
  mayExecute,
  testByShell,
  isListedWithoutAcl,
  statusOf,
  isAllowed,
  errorOf,
  pathOf,
  `(${String(answerQuestions)})(${O_PATH});`,
].join('\n');
