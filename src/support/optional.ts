import { codeOf } from './errors.js';

/** Loads an optional dependency. If it is not installed, the error says how to install it. */
export async function loadOptional<Module>(
  load: () => Promise<Module>,
  purpose: string,
  install: string,
): Promise<Module> {
  try {
    return await load();
  } catch (cause) {
    if (codeOf(cause) !== 'ERR_MODULE_NOT_FOUND') throw cause;
    throw new Error(
      `${purpose} needs a package that is not installed; run: npm install ${install}`,
      { cause },
    );
  }
}
