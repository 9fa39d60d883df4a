import { PassThrough, Writable } from 'node:stream';
import { type Instance, render } from 'ink';
import { createElement } from 'react';
import type { Screen } from './screen.ts';
import type { DashboardState } from './state/state.ts';
import { App } from './views/app.tsx';

/** Has Ink lay out and draw whole frames, and hands them to the screen. */
export class Renderer {
  readonly #screen: Screen;
  readonly #colour: boolean;
  readonly #frames: Writable & { columns?: number };
  #ink: Instance | undefined;

  constructor(screen: Screen, colour: boolean) {
    this.#screen = screen;
    this.#colour = colour;
    this.#frames = new Writable({
      decodeStrings: false,
      write: (frame: string, _encoding, done) => {
        screen.show(frame);
        done();
      },
    });
  }

  draw(state: DashboardState): void {
    const { columns: width, rows: height } = this.#screen.size;
    const app = createElement(App, { state, now: Date.now(), width, height, colour: this.#colour });
    this.#frames.columns = width;
    if (this.#ink) this.#ink.rerender(app);
    else {
      this.#ink = render(app, {
        stdout: this.#frames as NodeJS.WriteStream,
        stdin: new PassThrough() as unknown as NodeJS.ReadStream,
        // In this mode Ink writes each frame whole and at once, with no cursor movements, also in CI.
        debug: true,
        patchConsole: false,
        exitOnCtrlC: false,
        isScreenReaderEnabled: false,
      });
    }
  }

  close(): void {
    this.#ink?.unmount();
  }
}
