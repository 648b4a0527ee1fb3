import { analyze } from '../../../../codegen/analyze.js';
import { findBreakingChanges } from '../../../../codegen/breaking/index.js';
import { SourceFiles } from '../../../../codegen/source.js';

/** One spec, or the text of several by their paths. */
export type Specs = string | Record<string, string>;

function modulesOf(specs: Specs) {
  const texts = typeof specs === 'string' ? { 'a.x': specs } : specs;
  const sources = Object.entries(texts).map(([path, text]) => ({ path, text }));
  return analyze(sources, { files: new SourceFiles(), defines: {}, includeDirs: [] });
}

export const findingsOf = (before: Specs, after: Specs) =>
  findBreakingChanges({ old: modulesOf(before), new: modulesOf(after) });
