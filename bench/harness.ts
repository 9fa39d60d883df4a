import { arch, cpus, release, totalmem } from 'node:os';

/** Milliseconds of each run. */
export type Samples = number[];

/** A subject is timed whole, unless it gives a number: the milliseconds of the part that counts. */
export type Subject = () => unknown;

export interface Rounds {
  /** Default: 5. `BENCH_RUNS` overrides it; 1 also skips the warm-up, for a smoke run. */
  runs?: number;
  /** Rounds that are not counted. Default: 1. */
  warmUp?: number;
}

export function median(samples: readonly number[]): number {
  const sorted = samples.toSorted((a, b) => a - b);
  const middle = (sorted.length - 1) / 2;
  return ((sorted[Math.floor(middle)] ?? Number.NaN) + (sorted[Math.ceil(middle)] ?? Number.NaN)) / 2;
}

export async function time(work: () => unknown): Promise<number> {
  const start = performance.now();
  await work();
  return performance.now() - start;
}

/** The subjects take turns, so that a change in the machine's load hits them all alike. */
export async function measure<Name extends string>(
  subjects: Record<Name, Subject>,
  rounds: Rounds = {},
): Promise<Record<Name, Samples>> {
  const runs = Number(process.env.BENCH_RUNS) || (rounds.runs ?? 5);
  const warmUp = process.env.BENCH_RUNS === '1' ? 0 : (rounds.warmUp ?? 1);
  const entries = Object.entries<Subject>(subjects).map(([name, subject]) => ({
    name,
    subject,
    samples: [] as Samples,
  }));
  for (let round = -warmUp; round < runs; round++) {
    for (const { subject, samples } of entries) {
      const start = performance.now();
      const own = await subject();
      if (round >= 0) samples.push(typeof own === 'number' ? own : performance.now() - start);
    }
  }
  return Object.fromEntries(entries.map(({ name, samples }) => [name, samples])) as Record<Name, Samples>;
}

/** Prints each median, with its range and its ratio to the first. */
export function report(title: string, results: Record<string, Samples>): void {
  const baseline = median(Object.values(results)[0] ?? []);
  const rows = Object.entries(results).map(([name, samples]) => [
    name,
    formatMs(median(samples)),
    `${formatMs(Math.min(...samples))} to ${formatMs(Math.max(...samples))}`,
    samples.length,
    `${(median(samples) / baseline).toFixed(2)}×`,
  ]);
  table(title, ['what', 'median', 'range', 'runs', 'ratio'], rows);
}

/** `measure`, then `report`. */
export async function compare<Name extends string>(
  title: string,
  subjects: Record<Name, Subject>,
  rounds?: Rounds,
): Promise<Record<Name, Samples>> {
  const results = await measure(subjects, rounds);
  report(title, results);
  return results;
}

/** Those that BENCH_ROWS names, or all. */
export function chosenRows<Row>(rows: Record<string, Row>): Row[] {
  return (process.env.BENCH_ROWS?.split(',') ?? Object.keys(rows)).map((name) => {
    const row = rows[name];
    if (row === undefined) throw new Error(`BENCH_ROWS: "${name}" is not one of ${Object.keys(rows).join(', ')}`);
    return row;
  });
}

/** Prints a Markdown table. */
export function table(title: string, head: string[], rows: (string | number)[][]): void {
  const widths = head.map((name, at) => Math.max(3, name.length, ...rows.map((row) => String(row[at] ?? '').length)));
  const line = (cells: (string | number)[]): string =>
    `| ${widths.map((width, at) => String(cells[at] ?? '').padEnd(width)).join(' | ')} |`;
  const rule = widths.map((width) => '-'.repeat(width));
  console.log([`### ${title}`, '', ...[head, rule, ...rows].map(line), ''].join('\n'));
}

export function formatMs(ms: number): string {
  return ms >= 1000 ? `${(ms / 1000).toFixed(2)} s` : `${Number(ms.toPrecision(3))} ms`;
}

export function describeHost(): string {
  const memory = `${Math.round(totalmem() / 2 ** 30)} GiB`;
  return `${cpus().length} × ${cpus()[0]?.model} (${arch()}), ${memory}, kernel ${release()}, Node ${process.version}`;
}
