import { readFileSync, realpathSync, statSync } from 'node:fs';
import { homedir } from 'node:os';
import { dirname, resolve } from 'node:path';
import type { Position } from '../../model/spec.ts';
import { decodeText } from '../../util/decode-text.ts';
import { codeOf, messageOf, UsageError } from '../../util/errors.ts';
import { shortPath } from '../../util/problems.ts';
import { refuse } from '../refuse.ts';
import type { Tree } from '../tree.ts';
import { parseConfig, type Source } from './parse.ts';

const MAX_FILE_BYTES = 64 * 1024 * 1024;

/** Reads .cfg files, in order, as one config. `namedAt` is where a lab file names them. */
export function readConfig(files: readonly string[], namedAt?: Position): Tree {
  const sources = files.map((file) => readSource(resolve(file), namedAt));
  const included = new Map<string, Source>();
  return parseConfig(sources, (path, at) => {
    const file = resolve(dirname(at.file), path.replace(/^~(?=\/)/, homedir));
    const source = included.get(file) ?? readSource(file, at);
    included.set(file, source);
    return source;
  });
}

function readSource(file: string, namedAt: Position | undefined): Source {
  let bytes: Buffer;
  let identity: string;
  try {
    const stats = statSync(file);
    // A pipe is welcome on the command line, but one that a file names would be waited on for ever.
    if (!stats.isFile() && (namedAt || !stats.isFIFO())) throw new Error('it is not a file');
    if (stats.size > MAX_FILE_BYTES) throw new Error(`it is larger than ${MAX_FILE_BYTES >> 20} MB`);
    bytes = readFileSync(file);
    identity = stats.isFile() ? realpathSync(file) : file;
  } catch (error) {
    const message = `cannot read ${shortPath(file)}: ${codeOf(error) === 'ENOENT' ? 'no such file' : messageOf(error)}`;
    if (!namedAt) throw new UsageError(message);
    refuse(namedAt, message, /[*#]/.test(file) ? 'An include takes one path: no wildcard, no comment.' : undefined);
  }
  const { text, invalidAt } = decodeText(bytes);
  if (invalidAt !== undefined) checkEncoding(text, file);
  return { file, text, identity };
}

/** An author's name in a comment, in some old code page, does no harm. In a value it would be a silent misread. */
function checkEncoding(text: string, file: string): void {
  for (const [index, line] of text.split('\n').entries()) {
    const column = line.indexOf('\uFFFD') + 1;
    if (column > 0 && !/^\s*(#|\/\/)/.test(line)) {
      refuse({ file, line: index + 1, column }, 'this is not valid UTF-8', 'Save the file as UTF-8.');
    }
  }
}
