// The layout of a file handle, format 1. Clients keep handles across restarts of the server, so an
// object must always get the same bytes.
//
//   byte 0       the format
//   bytes 1-7    the export's key
//   bytes 8-15   the object's id
//   bytes 16-23  its generation
import { hashText } from '../support/hash.js';
import type { NodeRef } from '../vfs/attributes.js';
import { getUhyper, setHyper } from '../xdr/index.js';
import { BadHandleError } from './errors.js';

const FORMAT = 1;
const HANDLE_BYTES = 24;

/**
 * Identifies an export in a handle. It is a hash of the name alone, so adding or reordering exports
 * changes no handle.
 */
export interface ExportKey {
  /** 24 bits. */
  readonly high: number;
  readonly low: number;
}

export interface ParsedHandle extends NodeRef, ExportKey {}

const scratch = new Uint8Array(new ArrayBuffer(HANDLE_BYTES));
const fields = new DataView(scratch.buffer);

export function exportKeyOf(name: string): ExportKey {
  return { high: hashText(name, 7) >>> 8, low: hashText(name, 8) | 0 };
}

export function encodeHandle({ high, low }: ExportKey, { id, generation }: NodeRef): Uint8Array {
  fields.setInt32(0, (FORMAT << 24) | high);
  fields.setInt32(4, low);
  setHyper(fields, 8, id);
  setHyper(fields, 16, generation);
  return new Uint8Array(scratch);
}

/** @throws BadHandleError if the bytes do not have the form of our handles. */
export function parseHandle(bytes: Uint8Array): ParsedHandle {
  if (bytes.length !== HANDLE_BYTES || bytes[0] !== FORMAT) throw new BadHandleError();
  scratch.set(bytes);
  return {
    high: fields.getInt32(0) & 0xffffff,
    low: fields.getInt32(4),
    id: getUhyper(fields, 8),
    generation: getUhyper(fields, 16),
  };
}
