// The first file of a test's process. It runs main.ts from a script that scripts/build.mjs has compiled ahead, which
// saves a third of the start. V8 passes over a cache that another version of it made.

import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { Script } from 'node:vm';
import * as errors from '../../util/errors.ts';
import * as importModule from '../runtime/import-module.ts';

/** Holds a hash, so that a cache never meets another build's script. */
declare const MAIN_SCRIPT: string;

const filename = join(import.meta.dirname, MAIN_SCRIPT);
const script = new Script(readFileSync(filename, 'utf8'), { filename, cachedData: readFileSync(`${filename}.cache`) });
const builtin = createRequire(filename);
/** What a script cannot hold: the error classes that `labrig` exports, and an `import()`. */
const provided: Record<string, object> = { './errors.js': errors, './import-module.js': importModule };
script.runInThisContext()((name: string) => provided[name] ?? builtin(name), import.meta.dirname);
