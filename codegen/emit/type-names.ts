import type { Type } from '../model.js';
import type { Scalar } from '../syntax.js';
import { listNodeOf, needsBox } from '../type-queries.js';
import type { EmitContext } from './context.js';

const SCALAR_TYPES: Record<Scalar, string> = {
  int: 'number',
  uint: 'number',
  float: 'number',
  double: 'number',
  hyper: 'bigint',
  uhyper: 'bigint',
  bool: 'boolean',
};

/** The TypeScript type of an XDR type. */
export function typeName(context: EmitContext, type: Type): string {
  switch (type.kind) {
    case 'scalar':
      return SCALAR_TYPES[type.scalar];
    case 'string':
      return 'string';
    case 'opaque':
      return 'Uint8Array';
    case 'named':
      return context.nameOf(type.definition);
    case 'array':
      return `${typeName(context, type.item)}[]`;
    case 'optional': {
      const item = typeName(context, type.item);
      if (listNodeOf(type)) return `${item}[]`;
      return needsBox(type.item) ? `{ value: ${item} } | null` : `${item} | null`;
    }
  }
}
