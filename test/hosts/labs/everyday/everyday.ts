import assert from 'node:assert/strict';
import type { TestContext } from 'labrig';

export default async function (t: TestContext) {
  const { web, client } = t.machines;
  const fetch = 'timeout 2 wget -q -O- http://web/';
  const isServed = async (): Promise<boolean> => (await client.session.run(fetch)).stdout === 'hello\n';

  assert.ok(await web.files.exists('/dev/shm/up'), 'the health check was not waited for');
  assert.equal(await web.files.read('/data/row'), 'seed\n');
  assert.equal(await web.files.exists('/written'), false, 'an earlier test shows through');
  assert.equal((await web.session.cmd('getent hosts web')).split(' ')[0], web.ip);
  await client.waitUntil(fetch);

  await web.files.write('/written', 'first');
  await web.save();
  await web.files.write('/written', 'second');
  await web.reboot();
  assert.equal(await web.files.read('/written'), 'second');
  await web.restore();
  assert.equal(await web.files.read('/written'), 'first');
  await client.waitUntil(fetch);

  const outages: Record<string, [begin: () => Promise<void>, end: () => Promise<void>]> = {
    crash: [() => web.crash(), () => web.start()],
    pause: [() => web.pause(), () => web.resume()],
    partition: [() => t.net.partition([web], [client]), () => t.net.heal()],
    loss: [() => t.net.impair(web, { loss: '100%' }), () => t.net.heal()],
  };
  for (const [name, [begin, end]] of Object.entries(outages)) {
    await begin();
    assert.equal(await isServed(), false, `it is served during the ${name}`);
    await end();
    await client.waitUntil(isServed);
  }
}
