import { toFileSystem, type Backend } from '../vfs/adapter/index.js';
import { FsError } from '../vfs/error.js';
import { FileSystem } from '../vfs/file-system.js';
import { ForwardingVolume } from '../vfs/forwarding-volume.js';

class ReadOnlyVolume extends ForwardingVolume {
  override write = refuse;
  override setAttributes = refuse;
  override create = refuse;
  override link = refuse;
  override remove = refuse;
  override rename = refuse;
}

function refuse(): never {
  throw new FsError('EROFS');
}

/** Returns a read-only view of a back end. Every change through the view fails with EROFS. */
export function readOnly(backend: Backend): FileSystem {
  const { volume } = toFileSystem(backend);
  return new FileSystem(new ReadOnlyVolume(volume, { ...volume.capabilities, writable: false }));
}
