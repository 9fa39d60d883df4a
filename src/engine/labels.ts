/** Labels are the inventory: `lab ps`, `lab down` and clean-up work from them alone. */
export const LABEL = {
  /** On images and volumes that runs share; the value says what it is: image, state, snapshot or tools. */
  shared: 'labrig',
  /** The lab's name, on every container. */
  lab: 'labrig.lab',
  /** The id of the process that made it. */
  run: 'labrig.run',
  /** The id of one running copy of the lab. */
  copy: 'labrig.copy',
  /** switch, machine or helper. */
  part: 'labrig.part',
  machine: 'labrig.machine',
  /** `owned`: ends with its owner. `detached`: stays until `lab down`. */
  life: 'labrig.life',
  /** JSON: the opener's note, and how many machines the lab has. */
  record: 'labrig.record',
} as const;

export type Labels = Record<string, string>;
