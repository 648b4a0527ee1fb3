import type { Module } from '../model.js';
import { compareConstants } from './constants.js';
import { Findings, type Finding, type Warn } from './findings.js';
import { compareLooseTypes } from './loose-types.js';
import { comparePrograms } from './programs.js';
import type { Pair } from './slots.js';

/** Lists the changes that keep code of one version from understanding code of the other. */
export function findBreakingChanges(modules: Pair<readonly Module[]>, warn?: Warn): Finding[] {
  const findings = new Findings();
  comparePrograms(modules, findings);
  compareLooseTypes(modules, findings, warn);
  compareConstants(modules, findings);
  return findings.sorted();
}
