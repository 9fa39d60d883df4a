// The format that both ends of a remote call speak; images/remote/python/labrig_wire.py is its twin.
// A frame is two 32-bit lengths, a JSON head and a block of bytes. In the head's `value`, whatever JSON lacks is an
// object with a `$` tag.
import { types } from 'node:util';

/** What an interpreter prints before its first frame. Anything earlier is a login script's noise. */
export const GREETING = '\0labrig-remote\n';

/** Stands for an object that stays where it lives. `at` is the end that owns it. */
export interface Reference {
  at: 'test' | 'remote';
  id: number;
  kind?: 'object' | 'array' | 'function';
  path?: string[];
}

export interface Head {
  op: string;
  id?: number;
}

export interface Message extends Head {
  read(fromReference: (reference: Reference) => unknown): unknown;
}

/** Decides which objects and functions travel by reference. */
export type ToReference = (value: object) => object | undefined;

type Tagged = { $: string; v?: unknown } & Partial<Record<string, unknown>>;

const LENGTHS_BYTES = 8;
const ERROR_CLASSES = [EvalError, RangeError, ReferenceError, SyntaxError, TypeError, URIError];
const VIEW_CLASSES = [
  ...[Int8Array, Uint8Array, Uint8ClampedArray, Int16Array, Uint16Array, Int32Array, Uint32Array],
  ...[Float32Array, Float64Array, BigInt64Array, BigUint64Array, DataView],
] as (new (
  buffer: ArrayBuffer,
) => unknown)[];

export function isPlain(value: object): boolean {
  const prototype: unknown = Object.getPrototypeOf(value);
  return prototype === null || Object.getPrototypeOf(prototype) === null;
}

/** Whether the format has a form of its own for an object. */
export function isData(value: object): boolean {
  const checks = [types.isAnyArrayBuffer, types.isDate, types.isRegExp, types.isMap, types.isSet, ArrayBuffer.isView];
  return Array.isArray(value) || value instanceof Error || checks.some((check) => check(value));
}

export function pack(head: Head, value: unknown, toReference: ToReference): Buffer {
  const blocks: Uint8Array[] = [];
  const ancestors: object[] = [];
  let offset = 0;

  const bytes = (view: ArrayBufferView, type: string): Tagged => {
    blocks.push(new Uint8Array(view.buffer, view.byteOffset, view.byteLength));
    offset += view.byteLength;
    return { $: 'bytes', v: [offset - view.byteLength, offset], type };
  };
  const fields = (item: object): [string, unknown][] => Object.entries(item).map(([key, one]) => [key, encode(one)]);

  function container(item: object): unknown {
    if (Array.isArray(item)) return Array.from(item, encode);
    if (types.isMap(item)) return { $: 'map', v: [...item].map((pair) => pair.map(encode)) };
    if (types.isSet(item)) return { $: 'set', v: [...item].map(encode) };
    if (item instanceof Error || types.isNativeError(item)) {
      const { name, message, stack, code, cause } = item as Error & { code?: unknown };
      const v = fields({ ...item, ...(code !== undefined && { code }), ...(cause !== undefined && { cause }) });
      return { $: 'error', name: String(name), message: String(message), stack: String(stack ?? ''), v };
    }
    return '$' in item ? { $: 'object', v: fields(item) } : Object.fromEntries(fields(item));
  }

  function encode(item: unknown): unknown {
    if (item === undefined || typeof item === 'symbol') return { $: 'undefined' };
    if (typeof item === 'bigint') return { $: 'bigint', v: String(item) };
    if (Object.is(item, -0)) return { $: 'number', v: '-0' };
    if (typeof item === 'number' && !Number.isFinite(item)) return { $: 'number', v: String(item) };
    if (item === null || (typeof item !== 'object' && typeof item !== 'function')) return item;
    const reference = toReference(item);
    if (reference) return { $: 'reference', v: reference };
    if (ArrayBuffer.isView(item)) return bytes(item, Buffer.isBuffer(item) ? 'Buffer' : item.constructor.name);
    if (types.isAnyArrayBuffer(item)) return bytes(new Uint8Array(item), 'ArrayBuffer');
    if (types.isDate(item)) return { $: 'date', v: item.getTime() };
    if (types.isRegExp(item)) return { $: 'regexp', v: item.source, flags: item.flags };
    if (item instanceof URL) return { $: 'url', v: item.href };
    const depth = ancestors.indexOf(item);
    if (depth >= 0) return { $: 'cycle', v: depth };
    ancestors.push(item);
    const encoded = container(item);
    ancestors.pop();
    return encoded;
  }

  const json = Buffer.from(JSON.stringify({ ...head, value: encode(value) }));
  const lengths = Buffer.allocUnsafe(LENGTHS_BYTES);
  lengths.writeUInt32BE(json.length, 0);
  lengths.writeUInt32BE(offset, 4);
  return Buffer.concat([lengths, json, ...blocks]);
}

/** A plain assignment would let a key named `__proto__` change the prototype. */
export function define(target: object, key: string, value: unknown): void {
  Object.defineProperty(target, key, { value, writable: true, enumerable: true, configurable: true });
}

function toBytes(block: Buffer, { v, type }: Tagged): unknown {
  const part = block.subarray(...(v as number[]));
  if (type === 'Buffer') return Buffer.from(part);
  const { buffer } = new Uint8Array(part);
  const View = VIEW_CLASSES.find(({ name }) => name === type);
  return type === 'ArrayBuffer' ? buffer : new (View ?? Uint8Array)(buffer);
}

function toError({ name, message, stack }: Tagged): Error {
  const error = new (ERROR_CLASSES.find((known) => known.name === name) ?? Error)(String(message));
  Object.defineProperty(error, 'name', { value: String(name), writable: true, configurable: true });
  error.stack = String(stack);
  return error;
}

function unpack(value: unknown, block: Buffer, fromReference: (reference: Reference) => unknown): unknown {
  const ancestors: object[] = [];
  const fill = <T extends object, Part>(target: T, parts: unknown, add: (target: T, part: Part) => unknown): T => {
    ancestors.push(target);
    for (const part of parts as Part[]) add(target, part);
    ancestors.pop();
    return target;
  };
  const addField = (target: object, [key, one]: [string, unknown]): void => define(target, key, decode(one));

  const readers: Record<string, (item: Tagged) => unknown> = {
    undefined: () => undefined,
    bigint: ({ v }) => BigInt(v as string),
    number: ({ v }) => Number(v),
    reference: ({ v }) => fromReference(v as Reference),
    bytes: (item) => toBytes(block, item),
    date: ({ v }) => new Date((v as number | null) ?? Number.NaN),
    regexp: ({ v, flags }) => new RegExp(v as string, flags as string),
    url: ({ v }) => new URL(v as string),
    cycle: ({ v }) => ancestors[v as number],
    map: ({ v }) => fill(new Map(), v, (map, [key, one]: unknown[]) => map.set(decode(key), decode(one))),
    set: ({ v }) => fill(new Set(), v, (set, one) => set.add(decode(one))),
    object: ({ v }) => fill({}, v, addField),
    error: (item) => fill(toError(item), item.v, addField),
  };

  function decode(item: unknown): unknown {
    if (item === null || typeof item !== 'object') return item;
    if (Array.isArray(item)) return fill([] as unknown[], item, (list, one) => list.push(decode(one)));
    return '$' in item ? readers[String(item.$)]?.(item as Tagged) : fill({}, Object.entries(item), addField);
  }
  return decode(value);
}

/** Gives a function that takes a byte stream chunk by chunk, and gives the messages that each completes. */
export function messageReader(): (chunk: Buffer) => Message[] {
  let held: Buffer[] = [];
  let heldBytes = 0;
  let neededBytes = LENGTHS_BYTES;
  return (chunk) => {
    held.push(chunk);
    heldBytes += chunk.length;
    if (heldBytes < neededBytes) return [];
    const messages: Message[] = [];
    let bytes = held.length === 1 ? chunk : Buffer.concat(held);
    for (neededBytes = LENGTHS_BYTES; bytes.length >= LENGTHS_BYTES; neededBytes = LENGTHS_BYTES) {
      const jsonEnd = LENGTHS_BYTES + bytes.readUInt32BE(0);
      neededBytes = jsonEnd + bytes.readUInt32BE(4);
      if (bytes.length < neededBytes) break;
      const { value, ...head } = JSON.parse(bytes.toString('utf8', LENGTHS_BYTES, jsonEnd)) as Head & {
        value: unknown;
      };
      const block = bytes.subarray(jsonEnd, neededBytes);
      messages.push({ ...head, read: (fromReference) => unpack(value, block, fromReference) });
      bytes = bytes.subarray(neededBytes);
    }
    held = bytes.length > 0 ? [bytes] : [];
    heldBytes = bytes.length;
    return messages;
  };
}

/** The objects that one end has handed out by reference. */
export class Exports {
  readonly #ids = new Map<unknown, number>();
  readonly #values: unknown[] = [];

  idOf(value: unknown): number {
    const id = this.#ids.get(value) ?? this.#values.push(value) - 1;
    this.#ids.set(value, id);
    return id;
  }

  valueOf(id: number): unknown {
    return this.#values[id];
  }
}
