import type { BundledImage } from './types.ts';

/**
 * Users' saved states rest on the bundled images, and are built again when their tags change. So an image that is only
 * made in another way than in a release, and can stand in for that one, keeps the hash that it was released with.
 * `files` is the hash of the files of which that is known.
 */
const RELEASED: Record<BundledImage, { files: string; hash: string }> = {
  guest: {
    files: 'eddc3fa26947a24de31ecd93c2b8728618b59a558e8d2931b9e96628fc6c200f',
    hash: '0a3bcba26d5ded6f684a59797674f4019d0ef59f11fe881f2b9165f2c13aa8d2',
  },
  tools: {
    files: '8b32ce2b434aecd7b1ca234026008cf8a33fa23064d15fe5c3870757db22dafa',
    hash: '1e5836a9c291032d211fbd07aea32d293dbb9bb6b8d307b278e49b0c8072fb35',
  },
  switch: {
    files: 'f815082fb5eada6ffb97ce9cf8fc5ab8a6e46de82324559c6fee52f4585354da',
    hash: '35d3e9321c985300a69420817c37ab3a9e537751fa921b43d56a8b60e51b1f3a',
  },
  vm: {
    files: '36379ca6d7debd9eaaf93ffbdd23c3743da25b1e3e536403fa726011d7cfe229',
    hash: '3e39996cc565caa9febcba9fc2fc6e8ad299ad3a975e3dc18cf1f6b870e476b1',
  },
};

export function releasedHash(name: BundledImage, filesHash: string): string {
  const { files, hash } = RELEASED[name];
  return filesHash === files ? hash : filesHash;
}
