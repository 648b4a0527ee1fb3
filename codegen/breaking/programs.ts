// A call names its program, version and procedure by number (RFC 5531 §9), so they are paired by
// number. Their names serve only to notice that one has moved.
import type { Constant, Field, Module, ResolvedProcedure, ResolvedProgram } from '../model.js';
import type { Location } from '../source.js';
import type { Named } from '../syntax.js';
import type { Effects, Findings } from './findings.js';
import type { Pair, Slot } from './slots.js';
import { WireComparison } from './wire-comparison.js';

type Numbered = Named & { readonly number: Constant };

/** What holds a list of numbered things. Programs have no place, and an empty path. */
interface Parent {
  readonly path: string;
  readonly at?: Location;
}

export function programsOf(modules: readonly Module[]): ResolvedProgram[] {
  return modules.flatMap(({ items }) => items.filter((item) => item.kind === 'program'));
}

export function comparePrograms(modules: Pair<readonly Module[]>, findings: Findings): void {
  const calls = new WireComparison('server', findings);
  const replies = new WireComparison('client', findings);
  const programs = { old: programsOf(modules.old), new: programsOf(modules.new) };

  const compareProcedures = (
    procedures: Pair<readonly ResolvedProcedure[]>,
    version: Parent,
  ): void => {
    for (const procedure of pairByNumber('procedure', procedures, version, findings)) {
      const { old: before, new: after, path, at } = procedure;
      calls.add({ old: argumentsOf(before, path), new: argumentsOf(after, path) }, at);
      replies.add({ old: resultOf(before, path), new: resultOf(after, path) }, at);
    }
    // A version that declares no procedure 0 still answers it, as void(void) (RFC 5531 §12.1).
    const ping = procedures.new.find(isPing);
    if (!ping || procedures.old.some(isPing)) return;
    const path = `${version.path}.${ping.name}`;
    calls.add({ old: [], new: argumentsOf(ping, path) }, ping.at);
    replies.add({ old: [], new: resultOf(ping, path) }, ping.at);
  };

  for (const program of pairByNumber('program', programs, { path: '' }, findings)) {
    // Several files may each declare some versions of one program, as portmap and rpcbind do.
    const others = programs.new.filter(
      (other) => other !== program.new && other.number.value === program.new.number.value,
    );
    const versions = {
      old: program.old.versions,
      new: [program.new, ...others].flatMap((declaration) => declaration.versions),
    };
    for (const version of pairByNumber('version', versions, program, findings)) {
      compareProcedures({ old: version.old.procedures, new: version.new.procedures }, version);

      // A new declaration of the same numbers need not be complete, but must agree in what it has.
      for (const other of [program.new, ...others]) {
        const rival = other.versions.find((candidate) => hasSameNumber(candidate, version.old));
        if (!rival || rival === version.new || wasDeclared(other, rival, programs.old)) continue;
        const shared = version.old.procedures.filter((procedure) =>
          rival.procedures.some((candidate) => hasSameNumber(candidate, procedure)),
        );
        const parent = { path: `${other.name}.${rival.name}`, at: rival.at };
        compareProcedures({ old: shared, new: rival.procedures }, parent);
      }
    }
  }
  calls.run();
  replies.run();
}

/** Finds the successor of each old item, and reports those that have moved or are gone. */
function pairByNumber<T extends Numbered>(
  what: 'program' | 'version' | 'procedure',
  items: Pair<readonly T[]>,
  parent: Parent,
  findings: Findings,
): (Pair<T> & Required<Parent>)[] {
  const pathOf = ({ name }: T): string => (parent.path ? `${parent.path}.${name}` : name);
  return items.old.flatMap((item) => {
    const number = item.number.value;
    const sameNumber = items.new.filter((other) => other.number.value === number);
    // A namesake that the old version had too, under the same number, has not moved.
    const namesakes = items.new.filter((other) => other.name === item.name);
    const moved = namesakes.find((other) => !items.old.some((known) => isSame(known, other)));
    const successor = namesakes.find((other) => isSame(item, other)) ?? moved ?? sameNumber[0];

    if (!successor) {
      findings.add('server', {
        kind: 'removed',
        at: parent.at ?? item.at,
        path: pathOf(item),
        message: `${what} ${number} (${item.name}) was removed`,
        effects: { new: 'refuse' },
      });
      return [];
    }
    const { at } = successor;
    const path = pathOf(successor);
    if (successor.number.value !== number) {
      // A server that knows the number as something else runs that instead.
      const wasTaken = items.old.some((other) => other.number.value === successor.number.value);
      const effects: Effects = {
        old: wasTaken ? 'misread' : 'refuse',
        new: sameNumber.length > 0 ? 'misread' : 'refuse',
      };
      const reuse = sameNumber[0] ? `, and ${sameNumber[0].name} reuses ${number}` : '';
      const message = `${what} ${item.name} moved from ${number} to ${successor.number.value}${reuse}`;
      findings.add('server', { kind: 'moved', at, path, message, effects });
    }
    return [{ old: item, new: successor, path, at }];
  });
}

function isPing({ number }: ResolvedProcedure): boolean {
  return number.value === 0n;
}

function wasDeclared(
  program: ResolvedProgram,
  version: Numbered,
  oldPrograms: readonly ResolvedProgram[],
): boolean {
  return oldPrograms.some(
    (known) =>
      isSame(known, program) && known.versions.some((other) => hasSameNumber(other, version)),
  );
}

function hasSameNumber(a: Numbered, b: Numbered): boolean {
  return a.number.value === b.number.value;
}

function isSame(a: Numbered, b: Numbered): boolean {
  return a.name === b.name && hasSameNumber(a, b);
}

function argumentsOf({ args }: ResolvedProcedure, path: string): Slot[] {
  return args.map((argument, index) => ({
    name: args.length > 1 ? nameOfArgument(argument) : argument.name,
    type: argument.type,
    at: argument.at,
    path: `${path}.${argument.name || (args.length > 1 ? `arg${index + 1}` : 'args')}`,
    isLast: index === args.length - 1,
  }));
}

/** An argument with no name goes by its type, which reveals a change from (uid, gid) to (gid, uid). */
function nameOfArgument({ name, type }: Field): string {
  return name || (type.kind === 'named' ? `${type.definition.name} argument` : '');
}

function resultOf({ result, at }: ResolvedProcedure, path: string): Slot[] {
  return result ? [{ name: '', type: result, at, path: `${path}.result`, isLast: true }] : [];
}
