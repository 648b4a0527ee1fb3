/** Whether a name is the random temporary name that a copied file has until it is complete. */
export function isDraft(name: string): boolean {
  return /^\.nfskit-[\da-f]{12}$/.test(name);
}
