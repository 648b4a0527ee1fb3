import type { Module, Type, TypeDefinition } from '../model.js';
import { partsOf, pointeeOf, typesOf, unalias } from '../type-queries.js';

/** Marks each struct whose last field points to the same struct as a node of a linked list. */
export function markListNodes(modules: readonly Module[]): void {
  const definitions = modules.flatMap(typesOf);
  const usedByValue = new Set<TypeDefinition>();
  const note = (type: Type): void => {
    const target = unalias(type.kind === 'array' ? type.item : type);
    if (target.kind === 'named') usedByValue.add(target.definition);
  };

  for (const { body } of definitions) {
    // A typedef that only renames a struct does not count as using it by value.
    if (body.kind !== 'alias' || body.type.kind !== 'named') partsOf(body).forEach(note);
  }
  const programs = modules.flatMap(({ items }) => items.filter((item) => item.kind === 'program'));
  for (const { procedures } of programs.flatMap(({ versions }) => versions)) {
    for (const { args, result } of procedures) {
      for (const { type } of args) note(type);
      if (result) note(result);
    }
  }

  for (const definition of definitions) {
    const { body } = definition;
    if (body.kind !== 'struct') continue;
    const field = body.fields.at(-1);
    if (!field || pointeeOf(field.type) !== definition) continue;
    body.fields = body.fields.slice(0, -1);
    body.link = { field, kept: usedByValue.has(definition) };
  }
}
