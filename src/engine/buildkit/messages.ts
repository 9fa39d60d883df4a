// The fields that labrig uses of BuildKit's protocol buffers, under names of its own. Only their numbers are on the wire.
import protobuf from 'protobufjs/light.js';

export interface Codec<T> {
  encode(message: Partial<T>): Uint8Array;
  decode(bytes: Uint8Array): T;
}

type Field = [id: number, type: string, rule?: 'repeated'];

const root = new protobuf.Root();

function message<T>(name: string, fields: Record<keyof T, Field>): Codec<T> {
  const type = new protobuf.Type(name);
  for (const [key, [id, kind, rule]] of Object.entries<Field>(fields))
    type.add(new protobuf.Field(key, id, kind, rule));
  root.add(type);
  return {
    encode: (value) => type.encode(type.fromObject(value)).finish(),
    decode: (bytes) => type.toObject(type.decode(bytes), { defaults: true, longs: String }) as T,
  };
}

export const HealthResponse = message<{ status: number }>('HealthResponse', { status: [1, 'uint32'] });

export const CredentialsRequest = message<{ host: string }>('CredentialsRequest', { host: [1, 'string'] });

export const CredentialsResponse = message<{ user: string; secret: string }>('CredentialsResponse', {
  user: [1, 'string'],
  secret: [2, 'string'],
});

export const SecretRequest = message<{ id: string }>('SecretRequest', { id: [1, 'string'] });

export const SecretResponse = message<{ data: Uint8Array }>('SecretResponse', { data: [1, 'bytes'] });

export interface Stat {
  path: string;
  /** Go's os.FileMode. */
  mode: number;
  size: string;
  modifiedNs: string;
  linkTarget: string;
}

message<Stat>('Stat', {
  path: [1, 'string'],
  mode: [2, 'uint32'],
  size: [5, 'int64'],
  modifiedNs: [6, 'int64'],
  linkTarget: [7, 'string'],
});

export const PACKET = { stat: 0, request: 1, data: 2, end: 3, error: 4 };

export const Packet = message<{ type: number; stat: Stat; id: number; data: Uint8Array }>('Packet', {
  type: [1, 'uint32'],
  stat: [2, 'Stat'],
  id: [3, 'uint32'],
  data: [4, 'bytes'],
});

export interface Step {
  digest: string;
  name: string;
  /** Times, of which only the presence matters. */
  started: Uint8Array;
  completed: Uint8Array;
  error: string;
}

message<Step>('Step', {
  digest: [1, 'string'],
  name: [3, 'string'],
  started: [5, 'bytes'],
  completed: [6, 'bytes'],
  error: [7, 'string'],
});

interface Output {
  step: string;
  data: Uint8Array;
}

message<Output>('Output', { step: [1, 'string'], data: [4, 'bytes'] });

export const Status = message<{ steps: Step[]; outputs: Output[] }>('Status', {
  steps: [1, 'Step', 'repeated'],
  outputs: [3, 'Output', 'repeated'],
});
