import { existsSync } from 'node:fs';
import type { Export } from '../../core/export-rules.js';
import { messageOf, OptionError } from '../../support/errors.js';
import type { Logger } from '../../support/logger.js';
import { redact } from '../../support/urls.js';
import type { FileSystem } from '../../vfs/file-system.js';
import { allFinished } from '../../vfs/health.js';
import { isStore, openSource, SOURCE_LIMITS, stageableSourceOf } from '../open-source.js';
import type { ServeSettings } from './settings.js';
import { checkNothingStaged, type StagedSources } from './staged-sources.js';
import { planWriteBack } from './write-back.js';

export interface OpenedExport extends Export {
  readonly fs: FileSystem;
  /** The source without its password, for messages. */
  readonly label: string;
  readonly source: string;
  /** The options that the source was opened with, as JSON. A reload must not change them. */
  readonly openedWith: string;
  readonly isWriteBack: boolean;
}

/** Parses `[/NAME=]SOURCE` arguments. */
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

/**
 * Opens the source of every export. If one fails, those that this call opened are closed again.
 * @param already The exports from before a reload. Their sources are reused, not opened again.
 */
export async function openExports(
  { exports: wanted = [], limits = {}, ...settings }: ServeSettings,
  staged: StagedSources,
  logger: Logger,
  already: readonly OpenedExport[] = [],
): Promise<OpenedExport[]> {
  const all = wanted.map((item) => ({ ...settings, ...item }));
  if (
    all.some(({ content }) => content !== undefined) &&
    !all.some(({ source }) => isStore(source))
  )
    throw new OptionError('--content is for a store; serve sqlite:FILE or postgres://...');
  const withWriteBack = planWriteBack(all, settings.writeBack, staged, logger);
  const opened: OpenedExport[] = [];
  try {
    for (const item of all) {
      const { name, source, cacheTtl, content, threadPool, readOnly } = item;
      const options = {
        cacheTtl,
        content,
        threadPool,
        ...Object.fromEntries(SOURCE_LIMITS.map((limit) => [limit, limits[limit]])),
      };
      const isWriteBack = withWriteBack.has(item);
      const openedWith = JSON.stringify({ ...options, isWriteBack });
      const same = already.find((other) => other.name === name && other.source === source);
      if (same && same.openedWith !== openedWith)
        throw new OptionError(
          `the write-back, cache, contents, thread pool and source limits of ${name} cannot change while it is served; restart`,
        );
      const open = (): Promise<FileSystem> => {
        const sourceName = stageableSourceOf(source)?.sourceName;
        const full = {
          ...options,
          createStore: !readOnly,
          closeTimeoutMs: limits['closeTimeoutMs'],
        };
        if (sourceName === undefined) return openSource(source, full);
        if (isWriteBack) return staged.open(source, { ...full, sourceName }, settings.stateDir);
        checkNothingStaged(sourceName, item, logger);
        return openSource(source, full);
      };
      const fs = same?.fs ?? (await open());
      opened.push({ ...item, fs, label: redact(source), openedWith, isWriteBack });
    }
    return opened;
  } catch (error) {
    await closeAfterFailure(opened, already, logger);
    throw error;
  }
}

export async function closeExports(
  exports: readonly OpenedExport[],
  except: readonly OpenedExport[] = [],
): Promise<void> {
  const unused = exports.filter(({ fs }) => !except.some((kept) => kept.fs === fs));
  await allFinished(
    unused.map(({ fs }) => fs.volume),
    (volume) => unused.find(({ fs }) => fs.volume === volume)?.fs.close(),
  );
}

/** Works like {@link closeExports}, but only logs its own error, which must not hide the first. */
export async function closeAfterFailure(
  exports: readonly OpenedExport[],
  except: readonly OpenedExport[],
  logger: Logger,
): Promise<void> {
  await closeExports(exports, except).catch((error: unknown) => logger.error({}, messageOf(error)));
}
