import { printingImageStore } from '../../scripts/image-store.ts';
import { testEngine } from './cli.ts';

/** A Dockerfile that adds these lines to the bundled guest image. */
export async function guestWith(...lines: string[]): Promise<string> {
  const { tags } = await printingImageStore(await testEngine()).bundled('guest');
  return [`FROM ${tags.find((tag) => tag.startsWith('labrig/guest:'))}`, ...lines, ''].join('\n');
}
