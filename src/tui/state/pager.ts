import { type Line, span, textOf } from '../../report/text/styled.ts';
import type { Feed } from './feeds.ts';
import { wrap } from './fit.ts';

export interface PagerOptions {
  title: string;
  feed: Feed;
  /** Shown after the feed's last line. */
  trailer?: () => Line[];
  onClose?: () => void;
}

/** A feed on the screen: following, scrolled or searched. */
export class Pager {
  readonly title: string;
  readonly #options: PagerOptions;
  /** What is being typed after `/`. */
  typing: string | undefined;
  query = '';
  /** The number of the line that the search stopped at. */
  found: number | undefined;
  /** The number of the first line shown. Absent while following. */
  #top: number | undefined;
  #trailer: Line[] = [];
  #size = { width: 80, height: 20 };

  constructor(options: PagerOptions) {
    this.title = options.title;
    this.#options = options;
    this.#refresh();
  }

  get isFollowing(): boolean {
    return this.#top === undefined;
  }

  get position(): string {
    if (this.#top === undefined) return 'following';
    return `line ${this.#shownTop - this.#first + 1} of ${this.#end - this.#first}`;
  }

  close(): void {
    this.#options.onClose?.();
  }

  /** The rows to show in a space of this size, which scrolling then goes by. */
  rows(width: number, height: number): Line[] {
    this.#size = { width, height };
    if (this.isFollowing) this.#refresh();
    const rows: Line[] = [];
    // When following, a line that fits only in part fills the top.
    const from = this.isFollowing ? Math.max(this.#first, this.#shownTop - 1) : this.#shownTop;
    for (let number = from; number < this.#end && (this.isFollowing || rows.length < height); number++) {
      const gutter = number === this.found ? span('busy', '❯ ') : '  ';
      for (const [index, row] of this.#wrapped(number).entries()) rows.push([index === 0 ? gutter : '  ', ...row]);
    }
    return this.isFollowing ? rows.slice(-height) : rows.slice(0, height);
  }

  /** Reaching the end starts following again. */
  scroll(lines: number): void {
    const top = Math.max(this.#first, this.#shownTop + lines);
    this.#top = top >= this.#pageStart(this.#end) ? undefined : top;
  }

  page(direction: 1 | -1): void {
    const top = this.#shownTop;
    let next = top;
    if (direction < 0) next = this.#pageStart(top);
    else
      for (let room = this.#size.height; next < this.#end; next++) {
        room -= this.#wrapped(next).length;
        if (room < 0) break;
      }
    this.scroll(next - top);
  }

  /** Goes to the next line that holds the query, whatever its case, round the end if need be. */
  find(direction: 1 | -1): boolean {
    const count = this.#end - this.#first;
    const query = this.query.toLowerCase();
    const from = (this.found ?? (direction > 0 ? this.#shownTop - 1 : this.#end)) - this.#first;
    for (let step = 1; step <= count; step++) {
      const number = this.#first + ((((from + step * direction) % count) + count) % count);
      if (!this.#line(number).map(textOf).join('').toLowerCase().includes(query)) continue;
      this.found = number;
      const context = this.#wrapped(number).length < this.#size.height / 2 ? this.#size.height / 3 : 0;
      this.#top = Math.min(this.#pageStart(number, context), this.#pageStart(this.#end));
      return true;
    }
    this.found = undefined;
    return false;
  }

  #refresh(): void {
    this.#options.feed.refresh();
    this.#trailer = this.#options.trailer?.() ?? [];
  }

  get #first(): number {
    return this.#options.feed.first;
  }

  get #end(): number {
    return this.#options.feed.end + this.#trailer.length;
  }

  get #shownTop(): number {
    return Math.max(this.#first, this.#top ?? this.#pageStart(this.#end));
  }

  #line(number: number): Line {
    const { feed } = this.#options;
    return number < feed.end ? feed.at(number) : (this.#trailer[number - feed.end] ?? []);
  }

  #wrapped(number: number): Line[] {
    return wrap(highlight(this.#line(number), this.query), this.#size.width - 2, this.#size.height);
  }

  /** The first of the whole lines that fit in `height` rows above line `end`. */
  #pageStart(end: number, height = this.#size.height): number {
    let start = end;
    for (let room = height; start > this.#first; start--) {
      room -= this.#wrapped(start - 1).length;
      if (room < 0) break;
    }
    return start;
  }
}

function highlight(line: Line, query: string): Line {
  if (query === '') return line;
  const pattern = new RegExp(`(${query.replace(/[^\w\s]/g, '\\$&')})`, 'i');
  return line.flatMap((part) =>
    textOf(part)
      .split(pattern)
      .map((text, index) => (index % 2 ? span('marked', text) : typeof part === 'string' ? text : { ...part, text })),
  );
}
