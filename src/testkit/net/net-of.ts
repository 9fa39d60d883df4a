import type { Scope } from '../scope/scope.ts';
import { createNet, type StepNet } from './net.ts';

/** A scope's view of the network, for `scope.once`. */
export function netOf(scope: Scope): StepNet {
  return createNet(scope.lab, {
    get outputDir() {
      return scope.outputDir;
    },
    get signal() {
      return scope.signal;
    },
    emit: scope.emit,
    copy: scope.copy,
    defer: (cleanUp) => scope.defer(cleanUp),
  });
}
