import type { Readable } from 'node:stream';
import { stripVTControlCharacters } from 'node:util';
import { LineBuffer } from '../util/lines.ts';

/** One line of the answer to a build, import, pull or push. */
export interface ProgressMessage {
  stream?: string;
  status?: string;
  id?: string;
  progressDetail?: { current?: number; total?: number };
  /** BuildKit's progress is text, in base64. */
  aux?: { ID?: string } | string;
  error?: string;
  errorDetail?: { message?: string };
}

/** Reads to the end, and gives the failure if the engine reported one: its HTTP status is 200 either way. */
export async function followMessages(
  stream: Readable,
  onMessage: (message: ProgressMessage) => void,
): Promise<string | undefined> {
  let failure: string | undefined;
  const buffer = new LineBuffer();
  for await (const chunk of stream.setEncoding('utf8')) {
    for (const line of buffer.push(chunk).filter((text) => text.trim())) {
      const message: ProgressMessage = JSON.parse(line);
      failure ??= message.errorDetail?.message ?? message.error;
      onMessage(message);
    }
  }
  return failure;
}

export type Report = ((text: string, fraction?: number) => void) | undefined;

/** Sums the layers of a pull or a push into one figure. */
export function transferTracker(report: Report): (message: ProgressMessage) => void {
  const layers = new Map<string, { current: number; total: number }>();
  return ({ id, status, progressDetail }) => {
    if (!status) return;
    if (id && /^(Downloading|Pushing)$/.test(status) && progressDetail?.total) {
      const { current = 0, total } = progressDetail;
      layers.set(id, { current: Math.min(current, total), total });
    }
    const layer = layers.get(id ?? '');
    if (layer && /complete$|^Pushed$/.test(status)) layer.current = layer.total;
    const sum = (key: 'current' | 'total'): number => [...layers.values()].reduce((all, one) => all + one[key], 0);
    if (!layer) return report?.(id ? `${id}: ${status}` : status);
    const megabytes = (key: 'current' | 'total'): string => (sum(key) / 1e6).toFixed(1);
    report?.(`${megabytes('current')} of ${megabytes('total')} MB`, sum('current') / sum('total'));
  };
}

const KEPT_BUILD_LINES = 20;
const KEPT_LINE_LENGTH = 500;

/** A build that the engine has been asked for. */
export interface RunningBuild {
  request: Promise<NodeJS.ReadableStream>;
  log: Pick<BuildLog, 'imageId' | 'add' | 'lastStep'>;
  close?(): void;
}

/** The end of what a step of a build printed. */
export class OutputTail {
  #lines: string[] = [];
  #partial = '';

  /** Gives the lines that the text completes. */
  add(text: string): string[] {
    const parts = (this.#partial + stripVTControlCharacters(text)).split(/[\r\n]/);
    this.#partial = parts.pop()?.slice(0, KEPT_LINE_LENGTH) ?? '';
    const lines = parts
      .map((line) => line.slice(0, KEPT_LINE_LENGTH).trimEnd())
      .filter((line) => line && !/^( --->|Removing intermediate container)/.test(line));
    this.#lines = [...this.#lines, ...lines].slice(-KEPT_BUILD_LINES);
    return lines;
  }

  lines(): string[] {
    return [...this.#lines, this.#partial].filter(Boolean);
  }
}

/** Follows the classic builder's output, and keeps what explains a failure: the step, and the end of what it printed. */
export class BuildLog {
  imageId: string | undefined;
  readonly #report: Report;
  readonly #output = new OutputTail();
  #step = '';

  constructor(report: Report) {
    this.#report = report;
  }

  add({ stream = '', aux }: ProgressMessage): void {
    if (typeof aux === 'object') this.imageId = aux.ID ?? this.imageId;
    for (const line of this.#output.add(stream)) {
      // Podman writes "STEP 1/3:", with "[1/2] " before it if there are stages.
      const [, number, count, instruction] = /^(?:\[\d+\/\d+\] )?Step (\d+)\/(\d+) ?: (.*)/i.exec(line) ?? [];
      if (number) this.#step = line;
      this.#report?.(number ? `step ${number} of ${count}: ${instruction}` : line);
    }
  }

  lastStep(): string[] {
    const lines = this.#output.lines();
    return [this.#step, ...lines.slice(lines.lastIndexOf(this.#step) + 1)].filter(Boolean);
  }
}
