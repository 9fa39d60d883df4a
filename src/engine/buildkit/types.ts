/** A file, folder or link of a build context. */
export interface BuildFile {
  /** With forward slashes. */
  name: string;
  kind: 'file' | 'folder' | 'link';
  mode: number;
  size: number;
  modifiedMs: number;
  /** Differs whenever the content may. */
  changedMs: number;
  linkTarget?: string;
  read(): AsyncIterable<Buffer> | Iterable<Buffer>;
}

/** What BuildKit fetches from its client during a build. */
export interface BuildInputs {
  /** The Dockerfile's text. */
  dockerfile: string;
  /** Without what .dockerignore leaves out. */
  files: BuildFile[];
  /** Names the context, so that the engine fetches only what has changed since its last build. */
  contextKey: string;
  secret(id: string): Promise<Buffer | undefined>;
}
