import { isUtf8 } from 'node:buffer';

export interface DecodedText {
  /** Without a byte-order mark, and with `\n` for every line end. */
  text: string;
  /** Where in `text` the first byte that is not valid in the encoding was. */
  invalidAt?: number;
}

/** As YAML has it: by the byte-order mark, or else by the zero bytes of a first character that is ASCII. */
function encodingOf([a, b, c, d]: Buffer): 'utf-8' | 'utf-16le' | 'utf-16be' | 'utf-32le' | 'utf-32be' {
  if (a === 0 && b === 0) return 'utf-32be';
  const littleEndian = (a === 0xff && b === 0xfe) || b === 0;
  if (littleEndian) return c === 0 && d === 0 ? 'utf-32le' : 'utf-16le';
  return (a === 0xfe && b === 0xff) || a === 0 ? 'utf-16be' : 'utf-8';
}

function decodeUtf32(bytes: Buffer, littleEndian: boolean): string {
  let text = '';
  for (let offset = 0; offset + 4 <= bytes.length; offset += 4) {
    const code = littleEndian ? bytes.readUInt32LE(offset) : bytes.readUInt32BE(offset);
    text += String.fromCodePoint(code > 0x10ffff ? 0xfffd : code);
  }
  return text;
}

/** Decodes a file that a person wrote, whatever their editor saved it as. */
export function decodeText(bytes: Buffer): DecodedText {
  const encoding = encodingOf(bytes);
  const raw = encoding.startsWith('utf-32')
    ? decodeUtf32(bytes, encoding === 'utf-32le')
    : new TextDecoder(encoding).decode(bytes);
  const text = raw.replace(/^\uFEFF+/, '').replace(/\r+\n|\r/g, '\n');
  return encoding === 'utf-8' && !isUtf8(bytes) ? { text, invalidAt: text.indexOf('\uFFFD') } : { text };
}
