import type { Diagnostics } from '../diagnostics.js';
import { MAX_REFERENCE_DEPTH } from '../limits.js';
import type { TypeDefinition } from '../model.js';
import { partsOf, referenceOf } from '../type-queries.js';

export function dependenciesOf({ body }: TypeDefinition): TypeDefinition[] {
  return partsOf(body).flatMap((part) => referenceOf(part) ?? []);
}

/**
 * Groups the types that can contain each other. These are the strongly connected components, found
 * with Tarjan's algorithm. Each group comes after all the groups that it depends on.
 */
export function findComponents(
  definitions: readonly TypeDefinition[],
  diagnostics: Diagnostics,
): TypeDefinition[][] {
  const components: TypeDefinition[][] = [];
  const stack: TypeDefinition[] = [];
  const stackIndex = new Map<TypeDefinition, number>();
  /** How many levels of types each type contains. A type is entered once its group is complete. */
  const heights = new Map<TypeDefinition, number>();

  const requireShallow = ({ at }: TypeDefinition, depth: number): void => {
    if (depth <= MAX_REFERENCE_DEPTH) return;
    diagnostics.report(at, `types nest more than ${MAX_REFERENCE_DEPTH} levels deep`);
    diagnostics.throwIfAny();
  };

  /**
   * Returns the lowest stack index that the definition can reach, or Infinity if its group is done.
   */
  const visit = (definition: TypeDefinition, depth: number): number => {
    if (heights.has(definition)) return Infinity;
    const known = stackIndex.get(definition);
    if (known !== undefined) return known;
    requireShallow(definition, depth);
    const index = stack.push(definition) - 1;
    stackIndex.set(definition, index);
    let lowest = index;
    for (const used of dependenciesOf(definition)) {
      lowest = Math.min(lowest, visit(used, depth + 1));
    }
    if (lowest < index) return lowest;

    const component = stack.splice(index);
    const below = component.flatMap(dependenciesOf).map((used) => heights.get(used) ?? 0);
    const height = 1 + below.reduce((a, b) => Math.max(a, b), 0);
    requireShallow(definition, height);
    for (const member of component) heights.set(member, height);
    components.push(component);
    return Infinity;
  };

  for (const definition of definitions) visit(definition, 1);
  return components;
}
