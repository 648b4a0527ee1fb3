// Lets the server tell the adapter about one client's call, through any wrappers between them. The
// notes travel with a private copy of the call's `Caller`, which every wrapper passes on.
import type { Attributes } from './attributes.js';
import type { Caller } from './volume.js';

export interface CallNotes {
  /** The call only shows attributes, so they may be the ones that a listing has just learned. */
  readonly acceptsListed?: boolean;
  /** The call has timed out. Its result reaches nobody, and the client will ask again. */
  hasTimedOut?: boolean;
}

const noted = new WeakMap<Caller, { plain: Caller; notes: CallNotes }>();

/** The attributes that came from an earlier listing. A cache must not take them for new ones. */
export const recalledAttributes = new WeakSet<Attributes>();

/** The attributes that were built from a `stat` with `sizeUnknown`. No read may rely on their size. */
export const guessedSizes = new WeakSet<Attributes>();

export function withNotes(caller: Caller, notes: CallNotes): Caller {
  const copy = { ...caller };
  noted.set(copy, { plain: withoutNotes(caller), notes });
  return copy;
}

export function withoutNotes(caller: Caller): Caller {
  return noted.get(caller)?.plain ?? caller;
}

export function notesOf(caller: Caller): CallNotes | undefined {
  return noted.get(caller)?.notes;
}

const accepting = new WeakMap<Caller, Caller>();

/** The same caller, for a call with {@link CallNotes.acceptsListed}. */
export function acceptingListed(caller: Caller): Caller {
  let copy = accepting.get(caller);
  if (!copy) {
    copy = withNotes(caller, { acceptsListed: true });
    accepting.set(caller, copy);
  }
  return copy;
}
