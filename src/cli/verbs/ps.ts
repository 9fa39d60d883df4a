import { type LabListing, listLabs } from '../../lab/inventory.ts';
import type { VerbRunner } from '../support/verb.ts';
import { withRunContext } from '../support/with-lab.ts';

export const run: VerbRunner = (invocation) =>
  withRunContext(invocation, async ({ engine }) => {
    const labs = await listLabs(engine);
    if (invocation.options.json) {
      for (const { name, id, createdMs, machines } of labs) {
        process.stdout.write(`${JSON.stringify({ name, id, created: new Date(createdMs), machines })}\n`);
      }
    } else if (labs.length === 0) process.stderr.write('No lab is running.\n');
    else process.stdout.write(table([['LAB', 'ID', 'AGE', 'MACHINES'], ...labs.map(row)]));
    return 0;
  });

function row({ name, id, createdMs, machines }: LabListing): string[] {
  const names = machines.map((machine) =>
    machine.state === 'running' ? machine.name : `${machine.name} (${machine.state})`,
  );
  return [name, id, age(Date.now() - createdMs), names.join(', ')];
}

function age(ms: number): string {
  const units = [
    ['d', 86_400_000],
    ['h', 3_600_000],
    ['m', 60_000],
  ] as const;
  const [unit, size] = units.find(([, size]) => ms >= size) ?? ['s', 1000];
  return `${Math.max(0, Math.floor(ms / size))}${unit}`;
}

function table(rows: string[][]): string {
  const width = (column: number): number => Math.max(...rows.map((cells) => cells[column]?.length ?? 0));
  return rows
    .map(
      (cells) =>
        `${cells
          .map((cell, column) => cell.padEnd(width(column)))
          .join('  ')
          .trimEnd()}\n`,
    )
    .join('');
}
