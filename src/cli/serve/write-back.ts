import { OptionError } from '../../support/errors.js';
import type { Logger } from '../../support/logger.js';
import { redact } from '../../support/urls.js';
import { stageableSourceOf, WRITE_BACK_KINDS } from '../open-source.js';
import type { ExportSettings } from './settings.js';
import type { StagedSources } from './staged-sources.js';

/**
 * Decides which exports get write-back.
 * @param isServerWide The setting of the whole server, which applies only where it can.
 * @throws OptionError if an export asks for what its source cannot have.
 */
export function planWriteBack(
  exports: readonly ExportSettings[],
  isServerWide: boolean | undefined,
  staged: StagedSources,
  logger: Logger,
): Set<ExportSettings> {
  const rule = `write-back is only for ${WRITE_BACK_KINDS} sources`;
  const stageable = exports.flatMap((item) => {
    const source = stageableSourceOf(item.source);
    if (source) return { item, ...source, isOn: item.writeBack ?? source.isWriteBackDefault };
    if (item.writeBack && !isServerWide)
      throw new OptionError(`${item.name} is ${redact(item.source)}, but ${rule}`);
    return [];
  });
  if (isServerWide && stageable.length === 0) logger.warn({}, `${rule}, so it has no effect`);

  const chosen = new Set<ExportSettings>();
  for (const { item, sourceName, isOn } of stageable) {
    const sharers = stageable.filter((other) => other.sourceName === sourceName);
    const leader = sharers.find((other) => other.isOn);
    if (!leader) continue;
    // An export without write-back would miss the staged files. If it is read-only, it can share
    // them with no promise broken.
    if (!isOn && !item.readOnly)
      throw new OptionError(
        `${leader.item.name} and ${item.name} are both ${sourceName}, so both or neither must have write-back`,
      );
    if (
      staged.isOpenOtherwise(
        sourceName,
        sharers.map(({ whole }) => whole),
      )
    )
      throw new OptionError(
        `the login and parameters of ${sourceName} cannot change while it is served with write-back; restart`,
      );
    chosen.add(item);
  }
  return chosen;
}
