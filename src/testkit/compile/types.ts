/** One ES module made of a user's files. */
export interface Program {
  /** The file that it starts from. */
  entry: string;
  /** What stacks call it. */
  name: string;
  code: string;
  /** Its source map, in which paths are relative to the root. */
  map: string;
}

/** A function's text, made ready to run in another interpreter. */
export interface PortableFunction {
  source: string;
  /** Where the text sits in its bundle, counted from 0. */
  origin?: { name: string; line: number; column: number };
  /** The names that it uses and does not declare, globals included. */
  freeNames: string[];
  /** Those among them that its bundle declares. */
  outerNames: string[];
  /** What it imports from the test's side, by specifier. */
  modules: Record<string, Program>;
}

/** Turns users' files into code that can run. Arguments and results are plain JSON data, so it can be relayed. */
export interface Compiler {
  /** For this host. */
  testModule(file: string): Promise<Program>;
  /** For a machine, packages included. Top-level variables named in `constants` take the globals' values. */
  machineScript(file: string, constants: string[]): Promise<Program>;
  /** `module` is the test module that the function is part of, if any. */
  portableFunction(text: string, module: string | null): Promise<PortableFunction>;
  /** The program that serves remote calls. */
  server(language: Language): Promise<string>;
}

export type Language = 'node' | 'python';

export const isPython = (module: string): boolean => module.endsWith('.py');
