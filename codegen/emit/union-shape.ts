import { legalValues } from '../check/unions.js';
import type { Arm, ResolvedNumber, Union } from '../model.js';

/** The properties that a value of one arm has. */
export interface ArmShape extends Arm {
  /** The values of the discriminant that select the arm. There are none if `raw` is set. */
  readonly labels: readonly ResolvedNumber[];
  readonly isDefault: boolean;
  /**
   * This is set only in the default arm of a union on an integer. The discriminant's property is
   * then `'default'`, and the property with this name holds the number.
   */
  readonly raw: string | undefined;
  /** The property that holds the field. It gets a trailing `_` if its name is already in use. */
  readonly property: string;
}

export function armShapes({ discriminant, tag, arms, defaultArm }: Union): ArmShape[] {
  const shape = (arm: Arm, isDefault: boolean, raw?: string): ArmShape => {
    let property = arm.field?.name ?? '';
    while (property === discriminant.name || property === raw) property += '_';
    return { ...arm, isDefault, raw, property };
  };
  const shapes = arms.map((arm) => shape(arm, false));
  if (!defaultArm) return shapes;

  const remaining = legalValues(tag);
  if (!remaining) {
    const raw = discriminant.name === 'raw' ? 'raw_' : 'raw';
    return [...shapes, shape(defaultArm, true, raw)];
  }
  for (const { value } of arms.flatMap(({ labels }) => labels)) remaining.delete(value);
  return [...shapes, shape({ ...defaultArm, labels: [...remaining.values()] }, true)];
}
