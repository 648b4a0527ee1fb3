// IEEE 754 has many encodings of NaN, and which one JavaScript stores depends on the processor and
// on how the NaN arose. The writer always uses these two, and a strict reader accepts no others.

/** The bits of the quiet 32-bit NaN with no sign and no payload. */
export const FLOAT_NAN = 0x7fc00000;

/** The bits of the quiet 64-bit NaN with no sign and no payload. */
export const DOUBLE_NAN = 0x7ff8000000000000n;
