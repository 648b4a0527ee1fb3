// The permission tests of the probe process. This code runs inside the probe, so it follows the
// rules at the top of `probe-program.ts`.
//
// Node cannot read an ACL, and `access` tests the real uid, which a process can never take back
// once it has changed it. So the probe stays root, takes each user's effective ids in turn, and
// makes system calls that check the permission and then fail for another reason. These calls
// change nothing.
import type { Caller } from '../../vfs/volume.js';
import type { FactQuestion, Findings, ProbeAnswer, RightsQuestion } from './probe-messages.js';
import type { Subprocesses } from './probe-subprocesses.js';

/** @param pathOnlyFlag The value of O_PATH. */
export function answerQuestion(
  question: RightsQuestion | FactQuestion,
  pathOnlyFlag: number,
  subprocesses: Subprocesses,
): Promise<ProbeAnswer> {
  if ('fact' in question) return answerFact(question, subprocesses);
  return answerRights(question, pathOnlyFlag, subprocesses);
}

async function answerFact(
  question: FactQuestion,
  subprocesses: Subprocesses,
): Promise<ProbeAnswer> {
  const { path, realPath, fact } = question;
  const found =
    fact === 'hasNarrowingDefaultAcl'
      ? (narrowsNewFile(path) ?? narrowsNewFile(realPath))
      : undefined;
  return { holds: found ?? (await isListedWithAcl(path, subprocesses)) ?? false };
}

/**
 * Whether a folder's default ACL narrows the mode of a new file. The test file has no name, so the
 * folder does not change. The probe's umask is 0, so only a default ACL can narrow the mode.
 * Returns undefined if the file system cannot make a file without a name.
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

/**
 * Whether `ls -l` marks an object as having an ACL. Call it with the probe's own ids. Returns
 * undefined unless `ls` is GNU's, because other versions may leave the `+` out.
 */
async function isListedWithAcl(
  path: string,
  subprocesses: Subprocesses,
): Promise<boolean | undefined> {
  const script = `case $(ls --version) in *'GNU coreutils'*) ;; *) exit;; esac
    while read -r path; do ls -ldnL "$path" || echo; done`;
  const line = await subprocesses.askShell('our own', ['-c', script], path).result;
  const mark = /^.{10}([ .+])/.exec(line)?.[1];
  return mark === undefined ? undefined : mark === '+';
}

/**
 * A fast test of the right to execute, which starts no process per file. It uses the file's name,
 * which could lead to another file by now. So only a yes counts, and only for a file that the user
 * may read, and so could copy and run anyway.
 */
async function isExecutableByName(
  fd: number,
  user: Caller,
  subprocesses: Subprocesses,
): Promise<boolean> {
  const path = process.getBuiltinModule('node:fs').readlinkSync(pathOf(fd));
  if (/[\n\ufffd]| \(deleted\)$/.test(path)) return false;
  const script = 'while IFS= read -r path; do test -x "$path"; echo $?; done';
  const job = await asUser(user, () =>
    subprocesses.askShell(JSON.stringify(user), ['-p', '-c', script], path),
  );
  return (await subprocesses.waitFor(job)) === '0';
}

async function answerRights(
  question: RightsQuestion,
  pathOnlyFlag: number,
  subprocesses: Subprocesses,
): Promise<ProbeAnswer> {
  const fs = process.getBuiltinModule('node:fs');
  const FUSE = 0x65735546;
  // Only root may use the server's descriptor paths, so open a descriptor of the probe's own. It
  // leads to the object even if the user may not search the folders above.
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
    if (stats.isFile())
      return { findings: await testFile(fd, question, subprocesses), fileSystemType };
    if (stats.isDirectory()) return { findings: await testDirectory(fd, question), fileSystemType };
    return { findings: await testByShell(fd, user, subprocesses), fileSystemType };
  } catch (error) {
    // Many containers do not let root take other ids. If the object has no ACL, its mode can
    // decide.
    if (await isListedWithoutAcl(fd, subprocesses)) return { findings: {}, fileSystemType: 0 };
    throw error;
  } finally {
    fs.closeSync(fd);
  }
}

/** Runs a test with a user's effective ids, and then returns to root. */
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

async function testFile(
  fd: number,
  question: RightsQuestion,
  subprocesses: Subprocesses,
): Promise<Findings> {
  const { user, testsWrite, testsExecute } = question;
  const { read, write } = await asUser(user, async () => ({
    read: mayRead(fd),
    write: testsWrite ? await mayWrite(fd) : undefined,
  }));
  if (!testsExecute) return { read, write };
  if (read && (await isExecutableByName(fd, user, subprocesses)))
    return { read, write, execute: true };
  if ((await isListedWithAcl(question.path, subprocesses)) !== false)
    return { read, write, execute: await mayExecute(fd, user, read, subprocesses) };
  const { mode, uid, gid } = process.getBuiltinModule('node:fs').fstatSync(fd);
  let bit = 0o001;
  if (uid === user.uid) bit = 0o100;
  else if (gid === user.gid || user.gids.includes(gid)) bit = 0o010;
  return { read, write, execute: (mode & bit) !== 0 };
}

async function testDirectory(fd: number, { user, testsWrite }: RightsQuestion): Promise<Findings> {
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
 * Tests the right to write to a file or a directory. `connect` checks the right to write to a path,
 * and then fails because the path is not a socket. Returns undefined for a read-only disk or an
 * immutable file, which the kernel refuses before it checks that right.
 */
async function mayWrite(fd: number): Promise<boolean | undefined> {
  const { connect } = process.getBuiltinModule('node:net');
  const { code } = await new Promise<NodeJS.ErrnoException>((resolve) =>
    connect(pathOf(fd)).on('error', resolve),
  );
  if (code === 'EROFS' || code === 'EPERM') return undefined;
  return code === 'ECONNREFUSED' || isAllowed(code ?? 'an unknown error');
}

/**
 * Changing a name needs the rights to write and to search from the same ACL entry. So this tests
 * the right to write again, with only those groups of the user that may also search.
 */
async function mayChangeNames(
  fd: number,
  { uid, gid, gids }: Caller,
  { write, execute }: Findings,
): Promise<boolean | undefined> {
  if (!execute) return execute;
  if (!write) return write;
  const groups = [...new Set([gid, ...gids])];
  if (groups.length === 1) return true;
  const searching: number[] = [];
  for (const group of groups) {
    if (await asUser({ uid, gid: group, gids: [] }, () => maySearch(fd))) searching.push(group);
  }
  if (searching.length === groups.length) return true;
  const [first] = searching;
  if (first === undefined) return false;
  return asUser({ uid, gid: first, gids: searching }, () => mayWrite(fd));
}

/** Node has no call that tests this with the effective ids, so the test needs another process. */
async function mayExecute(
  fd: number,
  user: Caller,
  isReadable: boolean,
  subprocesses: Subprocesses,
): Promise<boolean | undefined> {
  const { accessSync, constants } = process.getBuiltinModule('node:fs');
  // Root is refused only if the disk is mounted with noexec, which hides what the ACL says.
  if (errorOf(() => accessSync(pathOf(fd), constants.X_OK))) return undefined;
  const { execute } = await testByShell(fd, user, subprocesses);
  if (isReadable || execute === false) return execute;

  // NFS lets a user read any file that the user may execute, and some shells look only at the mode.
  // So if the answer would open the file's contents, a much slower process takes the user's real
  // ids and calls `access`. Its listener stops that user from starting Node's debugger with
  // SIGUSR1.
  const program = `process.on('SIGUSR1', () => {});
    process.setgroups(${JSON.stringify(user.gids)});
    process.setgid(${user.gid});
    process.setuid(${user.uid});
    fs.access('/proc/self/fd/3', fs.constants.X_OK, (error) => process.exit(error ? 64 : 65));`;
  const status = await subprocesses.waitFor(
    subprocesses.start(process.execPath, ['-e', program], fd),
  );
  if (status !== 64 && status !== 65) throw new Error(`a test of execute ended with ${status}`);
  return status === 65;
}

/** Tests all three rights with `test`. Finds nothing if there is no shell that supports `-p`. */
async function testByShell(
  fd: number,
  user: Caller,
  subprocesses: Subprocesses,
): Promise<Findings> {
  const script = `status=64
    test -r "$0" && status=$((status + 4))
    test -w "$0" && status=$((status + 2))
    test -x "$0" && status=$((status + 1))
    exit $status`;
  const args = ['-p', '-c', script, '/proc/self/fd/3'];
  const job = await asUser(user, () => subprocesses.start('/bin/sh', args, fd));
  const status = (await subprocesses.waitFor(job)) ?? 0;
  if (status < 64 || status > 71) return {};
  return { read: (status & 4) !== 0, write: (status & 2) !== 0, execute: (status & 1) !== 0 };
}

/** POSIX's `ls -l` puts a `+` after the mode of an object that has an ACL. */
async function isListedWithoutAcl(fd: number, subprocesses: Subprocesses): Promise<boolean> {
  const script = 'line=$(ls -ldnL "$0") || exit 1; case $line in ??????????+*) exit 1;; esac';
  const job = subprocesses.start('/bin/sh', ['-c', script, '/proc/self/fd/3'], fd);
  return (await subprocesses.waitFor(job)) === 0;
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

/** Every function that {@link answerQuestion} uses must be listed here. */
export const CHECK_FUNCTIONS = [
  answerFact,
  narrowsNewFile,
  isListedWithAcl,
  isExecutableByName,
  answerRights,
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
  isAllowed,
  errorOf,
  pathOf,
].map(String);
