import type { Readable } from 'node:stream';
import { stripVTControlCharacters } from 'node:util';
import { LineBuffer } from '../util/lines.ts';

/** One line of the answer to a build, import, pull or push. */
export interface ProgressMessage {
  stream?: string;
  status?: string;
  id?: string;
  progressDetail?: { current?: number; total?: number };
  aux?: { ID?: string };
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

type Report = ((text: string, fraction?: number) => void) | undefined;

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

/** Follows a build's output, and keeps what explains a failure: the step, and the end of what it printed. */
export class BuildLog {
  imageId: string | undefined;
  readonly #report: Report;
  #step = '';
  #fraction = 0;
  #lines: string[] = [];
  #partial = '';

  constructor(report: Report) {
    this.#report = report;
  }

  add({ stream, aux }: ProgressMessage): void {
    this.imageId = aux?.ID ?? this.imageId;
    const lines = (this.#partial + stripVTControlCharacters(stream ?? '')).split(/[\r\n]/);
    this.#partial = lines.pop()?.slice(0, KEPT_LINE_LENGTH) ?? '';
    for (const line of lines) this.#addLine(line.slice(0, KEPT_LINE_LENGTH).trimEnd());
  }

  lastStep(): string[] {
    return [this.#step, ...this.#lines, this.#partial].filter(Boolean);
  }

  #addLine(line: string): void {
    if (!line || /^( --->|Removing intermediate container)/.test(line)) return;
    const [, number, count] = /^Step (\d+)\/(\d+) :/.exec(line) ?? [];
    if (number) {
      this.#step = line;
      this.#lines = [];
      this.#fraction = (Number(number) - 1) / Number(count);
    } else {
      this.#lines = [...this.#lines.slice(1 - KEPT_BUILD_LINES), line];
    }
    this.#report?.(line, this.#fraction);
  }
}
