import { existsSync } from 'node:fs';
import { isStore, openSource, type SourceOptions } from '../backends/source.js';
import type { Export, ExportRules } from '../nfs/options.js';
import { OptionError } from '../support/errors.js';
import { redact } from '../support/urls.js';
import type { FileSystem } from '../vfs/file-system.js';

export interface OpenedExport extends Export {
  readonly fs: FileSystem;
  /** The source, fit to be shown. */
  readonly label: string;
}

/** Takes `[/NAME=]SOURCE` arguments apart. */
export function parseExports(args: readonly string[]): { name: string; source: string }[] {
  const parsed = args.map((argument) => {
    // A folder whose own path holds `=` is still a folder.
    const match = existsSync(argument) ? null : /^(\/[^=]*)=(.*)$/s.exec(argument);
    const [, word, rest = ''] = /^([\w-]+)=(.+)$/s.exec(argument) ?? [];
    if (word && !existsSync(argument))
      throw new OptionError(`an export's name starts with a slash; write /${word}=${redact(rest)}`);
    return { name: match?.[1], source: match?.[2] ?? argument };
  });
  if (parsed.filter(({ name }) => name === undefined).length > 1) {
    throw new OptionError(
      'only one source can be exported as /; name the others, as in /photos=SOURCE',
    );
  }
  return parsed.map(({ name = '/', source }) => ({ name, source }));
}

/** Opens all the sources, or leaves none open. */
export async function openExports(
  wanted: readonly { name: string; source: string }[],
  options: SourceOptions & Pick<ExportRules, 'readOnly'>,
): Promise<OpenedExport[]> {
  if (options.content !== undefined && !wanted.some(({ source }) => isStore(source))) {
    throw new OptionError('--content is for a store; serve sqlite:FILE or postgres://...');
  }
  const opened: OpenedExport[] = [];
  try {
    for (const { name, source } of wanted) {
      opened.push({
        name,
        fs: await openSource(source, options),
        label: redact(source),
        readOnly: options.readOnly,
      });
    }
    return opened;
  } catch (error) {
    await closeExports(opened);
    throw error;
  }
}

export async function closeExports(exports: readonly OpenedExport[]): Promise<void> {
  await Promise.all(exports.map(({ fs }) => fs.close()));
}
