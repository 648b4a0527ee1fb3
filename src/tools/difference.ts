import type { FileType } from '../vfs/attributes.js';

/** One way in which the second tree differs from the first. */
export interface Difference {
  /** The path of the object that differs, from the root. */
  readonly path: string;
  /**
   * How the object differs. `added` means that only the second tree has it, and `removed` that only
   * the first does. If a directory was added, removed or changed its type, its contents are not
   * listed separately.
   */
  readonly change: 'added' | 'removed' | 'type' | 'content' | 'mode';
  /** The object's type in the second tree, or in the first tree if it was removed. */
  readonly type: FileType;
}
