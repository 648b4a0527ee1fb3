import { legalValues } from '../check/unions.js';
import type { Arm, Quantity, Union } from '../model.js';

/** The properties that a value of one arm has. */
export interface ArmShape extends Arm {
  /** The values of the discriminant that select the arm. Empty where `raw` is set. */
  readonly labels: readonly Quantity[];
  readonly isDefault: boolean;
  /** In the default arm of an integer union: the property that holds the discriminant's number. */
  readonly raw: string | undefined;
  /** The property that holds the field. It gains a `_` where the discriminant has its name. */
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
  if (!remaining)
    return [...shapes, shape(defaultArm, true, discriminant.name === 'raw' ? 'raw_' : 'raw')];
  for (const { value } of arms.flatMap(({ labels }) => labels)) remaining.delete(value);
  return [...shapes, shape({ ...defaultArm, labels: [...remaining.values()] }, true)];
}
