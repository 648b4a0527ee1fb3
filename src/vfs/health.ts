import type { StagedFiles } from './volume.js';

/** Says which files have not been uploaded, and what becomes of them. */
export function describeStaged({ files, bytes, somePaths, folder }: StagedFiles): string {
  const more = files > somePaths.length ? ` and ${files - somePaths.length} more` : '';
  const which = `${somePaths.join(', ')}${more}; ${bytes} bytes`;
  const subject = files === 1 ? '1 file is' : `${files} files are`;
  return folder === undefined
    ? `${subject} not uploaded (${which})`
    : `${subject} still staged in ${folder} (${which}), to be uploaded at the next start`;
}
