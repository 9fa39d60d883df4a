/** Holds the parts of a synchronized start until each is ready, or has dropped out. */
export class StartLatch {
  readonly #go: Promise<void>;
  #release: () => void = () => {};
  #missing: number;

  constructor(parts: number) {
    this.#missing = parts;
    this.#go = new Promise((resolve) => {
      this.#release = resolve;
    });
  }

  /** Gives one part's way to say that it is ready. Saying so again counts for nothing. */
  lane(): () => Promise<void> {
    let ready = false;
    return () => {
      if (!ready && --this.#missing === 0) this.#release();
      ready = true;
      return this.#go;
    };
  }
}
