import { diagnosticAt } from '../diagnostics.js';
import type { Location } from '../source.js';

/** Who decodes a value: a server its arguments, a client its result, and a reader any other. */
export type Role = 'server' | 'client' | 'reader';

/** `misread` means that the value may be accepted with a wrong meaning, and with no error. */
export type Effect = 'misread' | 'refuse';

/** What code of each version does with bytes from the other. A side that copes is left out. */
export interface Effects {
  readonly old?: Effect;
  readonly new?: Effect;
}

export const BOTH_MISREAD: Effects = { old: 'misread', new: 'misread' };

/** Hears of something that was not compared, or was compared on an assumption. */
export type Warn = (file: string, message: string) => void;

export interface Change {
  readonly kind: 'layout' | 'bound' | 'signedness' | 'values' | 'moved' | 'removed';
  readonly at: Location;
  /** One way to reach the changed thing, such as `JOBS.JOBS_V1.GET.result.state`. */
  readonly path: string;
  readonly message: string;
  readonly effects: Effects;
}

export interface AffectedSide {
  readonly version: 'old' | 'new';
  readonly role: Role;
  readonly effect: Effect;
}

/** One breaking change, as `nfskit breaking --json` prints it. */
export interface Finding extends Pick<Change, 'kind' | 'path' | 'message'> {
  readonly file: string;
  readonly line: number;
  readonly column: number;
  readonly affected: AffectedSide[];
}

/** Collects changes. A change to a type is listed once, however many procedures use the type. */
export class Findings {
  readonly #found = new Map<string, Finding>();

  add(role: Role, { kind, at, path, message, effects }: Change): void {
    const { file, line, column } = diagnosticAt(at, message);
    const key = `${file}:${line}:${column} ${message}`;
    const finding = this.#found.get(key) ?? {
      file,
      line,
      column,
      path,
      kind,
      message,
      affected: [],
    };
    this.#found.set(key, finding);
    for (const version of ['old', 'new'] as const) {
      const effect = effects[version];
      if (!effect) continue;
      const isListed = finding.affected.some(
        (side) => side.version === version && side.role === role && side.effect === effect,
      );
      if (!isListed) finding.affected.push({ version, role, effect });
    }
  }

  hasMoveAt(at: Location): boolean {
    const { file, line, column } = diagnosticAt(at, '');
    return [...this.#found.values()].some(
      (found) =>
        found.kind === 'moved' &&
        found.file === file &&
        found.line === line &&
        found.column === column,
    );
  }

  get isEmpty(): boolean {
    return this.#found.size === 0;
  }

  sorted(): Finding[] {
    return [...this.#found.values()].sort(
      (a, b) => a.file.localeCompare(b.file, 'en') || a.line - b.line || a.column - b.column,
    );
  }
}

/** Formats a finding as one line, which starts with its place as a compiler's error does. */
export function formatFinding({ file, line, column, path, message, affected }: Finding): string {
  const list = new Intl.ListFormat('en');
  const consequences = (['misread', 'refuse'] as const).flatMap((effect) => {
    const sides = affected
      .filter((side) => side.effect === effect)
      .map(({ version, role }) => `${version} ${role}s`);
    return sides.length > 0 ? [`${list.format(sides)} would ${effect} it`] : [];
  });
  return `${file}:${line}:${column}: ${path}: ${[message, ...consequences].join('; ')}`;
}
