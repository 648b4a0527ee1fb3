// Writes a file from its start to its end, for `FileSystem.writeFile` and `createWriteStream`.
import { OpenFile } from './open-file.js';
import type { Attributes, Caller, Place, ReplaceFile, Volume } from './volume.js';

/** Takes the new contents of a file. */
export interface FileSink {
  write(data: Uint8Array, offset: number): Promise<void>;
  /** Makes the contents durable. `size` is where the writes ended. */
  finish(size: number): Promise<void>;
  /** Gives up. Afterwards no change is waiting to reach the back end. It never fails. */
  abandon(): Promise<void>;
}

export interface WholeFile {
  readonly volume: Volume;
  readonly caller: Caller;
  readonly place: Place;
  /** The file that has the name now. */
  readonly present: Attributes | undefined;
  /** The mode of a new file. */
  readonly mode: number;
  /** If a stream writes in place, others can watch the file grow, so the file is emptied first. */
  readonly isStream: boolean;
  create(): Promise<Attributes>;
}

const READABLE_BY_ALL = 0o044;

const writeBackVolumes = new WeakSet<Volume>();

/** Marks a volume whose writes succeed while its back end is down, which `replaceFile` does not. */
export function markWriteBack(volume: Volume): void {
  writeBackVolumes.add(volume);
}

export async function beginWholeFile(file: WholeFile): Promise<FileSink> {
  const { volume, present, mode } = file;
  const { attributes, emulated } = volume.capabilities;
  const replaceFile = writeBackVolumes.has(volume) ? undefined : volume.replaceFile;
  // A private file must have its mode before it has its contents.
  const isPrivate =
    attributes && !emulated?.attributes && (mode & READABLE_BY_ALL) !== READABLE_BY_ALL;
  if (replaceFile && (present || !isPrivate)) return uploadingOnce(file, replaceFile, present);

  const node = present ?? (await file.create());
  const sink = await (replaceFile ? uploadingOnce(file, replaceFile, node) : inPlace(file, node));
  if (present || file.isStream) return sink;
  return { ...sink, abandon: () => sink.abandon().then(() => removeQuietly(file)) };
}

async function inPlace(
  { volume, caller, isStream }: WholeFile,
  node: Attributes,
): Promise<FileSink> {
  const file = new OpenFile(volume, node, true, caller);
  const oldSize = isStream ? 0 : node.size;
  if (node.size > oldSize) await file.truncate(0);
  return {
    write: (data, offset) => file.write(data, offset),
    async finish(size) {
      // The truncation comes last, so that a write that fails for lack of space has not already
      // emptied the file.
      if (oldSize > size) await file.truncate(size);
      if (isStream || volume.capabilities.buffersWrites) await file.close();
    },
    // What has been written in place cannot be taken back, so it must not arrive later either.
    abandon: () => file.close().catch(() => undefined),
  };
}

/** Builds the contents out of sight. Unless they are finished, the back end keeps what it had. */
function uploadingOnce(
  file: WholeFile,
  replaceFile: ReplaceFile,
  present: Attributes | undefined,
): Promise<FileSink> {
  return new Promise((begun, failed) => {
    const stored = replaceFile(
      file.place,
      0,
      (write) =>
        new Promise((filled, abandoned) => {
          begun({
            write,
            async finish() {
              filled();
              const node = await stored;
              if (!present) await setOwnerAndMode(file, node);
            },
            async abandon() {
              abandoned(new Error('the new contents were abandoned'));
              await stored.catch(() => undefined);
            },
          });
        }),
      file.caller,
    );
    stored.catch(failed);
  });
}

/** The file is stored by now, so a refusal here is no failure. `Volume.create` ignores it too. */
async function setOwnerAndMode(
  { volume, caller, mode }: WholeFile,
  node: Attributes,
): Promise<void> {
  const { uid, gid } = caller;
  const setsOwner = !volume.capabilities.soleUser && (node.uid !== uid || node.gid !== gid);
  const changes = [...(setsOwner ? [{ uid, gid }] : []), ...(node.mode === mode ? [] : [{ mode }])];
  for (const change of changes) {
    try {
      await volume.setAttributes(node, change, caller);
    } catch {
      // The file keeps what the back end gave it.
    }
  }
}

async function removeQuietly({ volume, place, caller }: WholeFile): Promise<void> {
  try {
    await volume.remove(place, false, caller);
  } catch {
    // The caller is told of the failure that came first.
  }
}
