import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { bundledRecipe } from '../../src/images/bundled.ts';
import { tagOf } from '../../src/images/store.ts';
import { packagePath } from '../../src/util/package-root.ts';

test('the guest image keeps the tag that released states rest on, as long as it holds the same packages', async () => {
  const dockerfile = readFileSync(packagePath('images', 'guest', 'Dockerfile'), 'utf8');
  const packages = /install_packages([^&]*)/.exec(dockerfile)?.[1]?.match(/[\w-]+/g);
  expect({
    tag: tagOf(await bundledRecipe('guest', undefined, async () => {})),
    packages: packages?.join(' '),
  }).toEqual({
    tag: 'labrig/guest:4f35737ced8cf93b',
    packages:
      'ca-certificates curl dnsmasq-base iperf3 iproute2 iputils-ping netbase netperf nftables nodejs openssh-server procps python3 redis-server tcpdump',
  });
});
