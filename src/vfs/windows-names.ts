const DEVICE = /^(CON|PRN|AUX|NUL|CONIN\$|CONOUT\$|(COM|LPT)[1-9¹²³]) *(\..*)?$/is;

/** Whether Windows treats a name as an ordinary file name, and not as a path, stream or device. */
export function isWindowsName(name: string): boolean {
  // Windows drops a final dot or space, so allowing them would give one file two names.
  return !/[\\:*?"<>|\p{Cc}]|[. ]$/u.test(name) && !DEVICE.test(name);
}
