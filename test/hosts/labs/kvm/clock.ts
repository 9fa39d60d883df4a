import assert from 'node:assert/strict';
import type { TestContext } from 'labrig';

export default async function (t: TestContext) {
  const { vm } = t.machines;
  const uptime = async (): Promise<number> => Number.parseFloat(await vm.files.read('/proc/uptime'));

  async function checkClock(notBefore: number): Promise<void> {
    const before = await uptime();
    assert.ok(before >= notBefore, 'the clock went back');
    const startedMs = performance.now();
    await vm.session.cmd('sleep 1');
    assert.ok(performance.now() - startedMs >= 950, 'the clock runs fast');
    assert.ok((await uptime()) - before >= 0.99, 'the clock stands still');
  }

  assert.equal(await vm.files.read('/sys/devices/system/clocksource/clocksource0/current_clocksource'), 'kvm-clock\n');
  assert.equal(await vm.files.exists('/written'), false, 'an earlier test shows through');
  await checkClock(Number(await vm.files.read('/dev/shm/saved-at')));
  await vm.files.write('/written', '');
  const savedAt = await uptime();
  await vm.save();
  await vm.restore();
  await checkClock(savedAt);
}
