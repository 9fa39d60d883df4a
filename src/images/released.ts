import type { BundledImage } from './types.ts';

/**
 * Users' saved states rest on the bundled images, and are built again when their tags change. So an image that is only
 * made in another way than in a release, and can stand in for that one, keeps the hash that it was released with.
 * `files` is the hash of the files of which that is known.
 */
const RELEASED: Record<BundledImage, { files: string; hash: string }> = {
  guest: {
    files: 'c95a0dc6b6e9eece03cd3b0b23e0e3eb55e3aac7b345d107d88180a373399bca',
    hash: '0a3bcba26d5ded6f684a59797674f4019d0ef59f11fe881f2b9165f2c13aa8d2',
  },
  tools: {
    files: 'ef794de18c0ef5cdadeb68f6a305295e8ea491bc304beeada949e587bcec13e2',
    hash: '1e5836a9c291032d211fbd07aea32d293dbb9bb6b8d307b278e49b0c8072fb35',
  },
  switch: {
    files: '05ad0b5a71e40ce3f066a259ae2bcfe7f56fd56b7bb5a7af17e0645958fc5e2b',
    hash: '35d3e9321c985300a69420817c37ab3a9e537751fa921b43d56a8b60e51b1f3a',
  },
  vm: {
    files: '252b0aec15af29d315aaef5a6dc7de522af414fb21332f964cce1ed558840cb8',
    hash: '3e39996cc565caa9febcba9fc2fc6e8ad299ad3a975e3dc18cf1f6b870e476b1',
  },
};

export function releasedHash(name: BundledImage, filesHash: string): string {
  const { files, hash } = RELEASED[name];
  return filesHash === files ? hash : filesHash;
}
