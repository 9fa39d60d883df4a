import { lab } from './format/lab.ts';
import type { JsonSchema } from './reader/shapes.ts';

/** What lab.schema.json holds. Draft 7 is the newest that every editor reads. */
export function labJsonSchema(): JsonSchema {
  const definitions: Record<string, JsonSchema> = {};
  return {
    $schema: 'http://json-schema.org/draft-07/schema#',
    title: 'labrig lab file',
    ...lab.schema(definitions),
    definitions,
  };
}
