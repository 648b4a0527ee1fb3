const DEVICE = /^(CON|PRN|AUX|NUL|CONIN\$|CONOUT\$|(COM|LPT)[1-9¹²³]) *(\..*)?$/is;

/** Whether Windows would take a name for a plain entry: not a path, a stream or a device. */
export function isWindowsName(name: string): boolean {
  // It drops a final dot or space, which would give one file two names.
  return !/[\\:*?"<>|\p{Cc}]|[. ]$/u.test(name) && !DEVICE.test(name);
}
