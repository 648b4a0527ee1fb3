import { messageOf } from '../support/errors.js';
import type { StagedFiles, Volume, VolumeHealth } from './volume.js';

const PATHS_IN_MESSAGES = 10;

/** Says which files have not been uploaded, and what becomes of them. */
export function describeStaged({ files, bytes, somePaths, folder }: StagedFiles): string {
  const more = files > somePaths.length ? ` and ${files - somePaths.length} more` : '';
  const which = `${somePaths.join(', ')}${more}; ${bytes} bytes`;
  const subject = files === 1 ? '1 file is' : `${files} files are`;
  return folder === undefined
    ? `${subject} not uploaded (${which})`
    : `${subject} still staged in ${folder} (${which}), to be uploaded at the next start`;
}

/** Adds up the health of volumes. It never throws, even if a user's volume does. */
export function healthOf(volumes: Iterable<Volume>): VolumeHealth {
  const reports = [...new Set(volumes)].map(reportOf);
  const problems = new Set(reports.flatMap(({ problem }) => problem ?? []));
  // Several views of one volume report the same staging folder, whose files must count once.
  const byFolder = new Map<unknown, StagedFiles>();
  for (const { staged } of reports) if (staged) byFolder.set(staged.folder ?? staged, staged);
  return {
    ...(problems.size > 0 && { problem: [...problems].join('; ') }),
    ...(byFolder.size > 0 && { staged: sumOf([...byFolder.values()]) }),
  };
}

function reportOf(volume: Volume): VolumeHealth {
  try {
    return volume.reportHealth?.() ?? {};
  } catch (error) {
    return { problem: `reportHealth failed: ${messageOf(error)}` };
  }
}

function sumOf(all: readonly StagedFiles[]): StagedFiles {
  const sum = (name: 'files' | 'bytes' | 'failing'): number =>
    all.reduce((total, staged) => total + staged[name], 0);
  const folders = all.map(({ folder }) => folder);
  return {
    files: sum('files'),
    bytes: sum('bytes'),
    failing: sum('failing'),
    somePaths: all.flatMap(({ somePaths }) => somePaths).slice(0, PATHS_IN_MESSAGES),
    // The files count as safe only if all of them are.
    folder: folders.includes(undefined) ? undefined : folders.join(' and '),
  };
}

/**
 * Waits for the flush or the close of several volumes. It throws the first failure, or, if files
 * remain staged, an error that has the message of every failure.
 */
export async function allFinished(
  volumes: readonly Volume[],
  finish: (volume: Volume) => unknown,
): Promise<void> {
  const results = await Promise.allSettled(volumes.map(async (volume) => await finish(volume)));
  const errors = results.flatMap((result): unknown[] =>
    result.status === 'rejected' ? [result.reason] : [],
  );
  const messages = new Set(errors.map(messageOf));
  if (messages.size > 1 && healthOf(volumes).staged)
    throw new AggregateError(errors, [...messages].join('; '));
  if (errors.length > 0) throw errors[0];
}
