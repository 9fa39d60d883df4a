import type { StepAction } from '../../model/spec.ts';
import type { MachineRefs } from '../types/net.ts';
import type { StepNet } from './net.ts';

/** Runs a step that makes or ends a fault. `machines` are those that the step is on. */
export function runNetStep(
  net: StepNet,
  step: StepAction | { kind: 'dhcp'; serve: boolean },
  machines: MachineRefs,
): Promise<void> {
  switch (step.kind) {
    case 'partition':
      return net.partition(step.from, step.to, { oneWay: step.oneWay });
    case 'impair': {
      const {
        lossPercent: loss,
        delayMs: delay,
        jitterMs: jitter,
        rateBitsPerSecond: rate,
        ...choice
      } = step.impairment;
      return net.impair(machines, { loss, delay, jitter, rate, ...choice });
    }
    case 'link':
      return net[step.up ? 'linkUp' : 'linkDown'](machines, { network: step.network, interface: step.interface });
    case 'heal':
      return net.heal();
    case 'dhcp':
      return net.silenceDhcp(!step.serve);
    default:
      throw new Error(`"${step.kind}" is not a step on the network`);
  }
}
