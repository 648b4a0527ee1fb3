/** Whether a name is of the random kind that a copy has until it is whole. */
export function isDraft(name: string): boolean {
  return /^\.nfskit-[\da-f]{12}$/.test(name);
}
