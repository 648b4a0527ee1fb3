/** Joins the words of a command, quoted so that the line can be pasted into a shell. */
export function commandLine(words: readonly string[], platform: string): string {
  const quote = (word: string): string =>
    platform === 'win32' ? `"${word}"` : `'${word.replaceAll("'", "'\\''")}'`;
  const isPlain = platform === 'win32' ? /^[\w=,.:/@+\\-]+$/ : /^[\w=,.:/@+-]+$/;
  return words.map((word) => (isPlain.test(word) ? word : quote(word))).join(' ');
}

/** Resolves at the first Ctrl-C or SIGTERM. A second one ends the process at once. */
export function interrupted(
  signals: readonly NodeJS.Signals[] = ['SIGINT', 'SIGTERM'],
): Promise<void> {
  return new Promise((resolve) => {
    const onSignal = (): void => {
      for (const signal of signals) process.off(signal, onSignal);
      resolve();
    };
    for (const signal of signals) process.on(signal, onSignal);
  });
}
