import { expect, test } from 'vitest';
import { bundledRecipe } from '../../src/images/bundled.ts';
import { releasedHash } from '../../src/images/released.ts';
import { tagOf } from '../../src/images/store.ts';

// After a change under images/, either give src/images/released.ts the new hash of the files, if the image can still
// stand in for the released one, or put the new tag here, and accept that users' states are built again.
test.each([
  ['guest', 'labrig/guest:4f35737ced8cf93b'],
  ['tools', 'labrig/tools:9faca25762a25d22'],
  ['switch', 'labrig/switch:f7257a67d2c704e3'],
  ['vm', 'labrig/vm:7863885c2699e360'],
])('the %s image keeps the tag that released states rest on', async (name, tag) => {
  const recipe = await bundledRecipe(name, undefined, async () => {});
  expect(tagOf(recipe), `the hash of its files is ${recipe.inputs.at(-1)}`).toBe(tag);
});

test('an image whose files have changed gets a tag of its own', () => {
  expect(releasedHash('guest', 'f'.repeat(64))).toBe('f'.repeat(64));
});
