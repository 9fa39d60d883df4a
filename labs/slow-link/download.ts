import assert from 'node:assert/strict';
import type { TestContext } from 'labrig';

export default async function (t: TestContext) {
  const { server, client } = t.machines;
  await server.session.cmd('head -c 200000 /dev/urandom > /srv/file');
  await t.net.impair(server, { rate: t.params.get('rate'), delay: t.params.get('delay'), loss: t.params.get('loss') });

  const seconds = await client.session.cmd(`curl -fsS -m 30 -o /tmp/file -w '%{time_total}' http://${server.ip}/file`);
  assert.equal(await client.files.hash('/tmp/file'), await server.files.hash('/srv/file'));
  t.whiteboard = `${seconds} s`;
}
