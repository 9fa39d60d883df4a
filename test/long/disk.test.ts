import { createHash } from 'node:crypto';
import { statSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { pingAll } from '../../src/network/ping-all.ts';
import { createLabApi } from '../../src/testkit/lab-api.ts';
import { packagePath } from '../../src/util/package-root.ts';
import { mustRun, tempDir, tempLab, uniqueName } from '../support/cli.ts';
import { startTestLab } from '../support/lab.ts';
import { machineContract } from '../support/machine-contract.ts';

const PASSWORD = 'tester-password';
let disk;
beforeAll(async () => {
  disk = (await mustRun(packagePath('scripts', 'build-debian-disk'), [])).trim();
});

const apiOf = (lab) => createLabApi(lab, { spec: lab.spec, outputDir: tempDir() });

describe('a cloud image', () => {
  let lab;
  let api;
  let before;
  beforeAll(async () => {
    before = statSync(disk);
    lab = await startTestLab(`machines: { cloud: { disk: ${JSON.stringify(disk)} }, peer: {} }`);
    api = apiOf(lab);
  });
  afterAll(() => lab?.close());

  test('boots through GRUB and systemd, and has its name from cloud-init and its address from DHCP', async () => {
    const { session, ip } = api.machines.cloud;
    expect(await session.cmd('cat /proc/cmdline /proc/1/comm /etc/hostname')).toMatch(
      /^BOOT_IMAGE=.*\nsystemd\ncloud\n$/,
    );
    expect(await session.cmd('ip -o -4 addr show eth0')).toMatch(new RegExp(`${ip}/24 .*dynamic`));
    expect(await pingAll(lab, {})).toMatchObject({ ok: true, results: { length: 2 } });
  });

  test('stays under control while it is cut off', async () => {
    await api.net.partition(['cloud'], ['peer']);
    expect((await api.machines.cloud.session.run(`ping -c1 -W1 ${api.machines.peer.ip}`)).status).toBe(1);
    await api.net.heal();
  });

  test('takes keys on its display, which screenshots show', async () => {
    const { session } = api.machines.cloud;
    const screen = async () =>
      createHash('sha256')
        .update(await lab.actions.screenshot('cloud'))
        .digest('hex');
    await session.cmd('until grep -q login: /dev/vcs1; do sleep 0.2; done');
    const blank = await screen();
    await lab.actions.sendKeys('cloud', ['shift-h', 'e', 'y']);
    await session.cmd("until grep -q 'login: Hey' /dev/vcs1; do sleep 0.2; done", { timeout: '60s' });
    expect(await screen()).not.toBe(blank);
  });

  test('comes back from a state with its processes, in a new container', async () => {
    await lab.actions.startup('cloud', { start: 'exec sleep 98765', env: {} });
    const pid = await api.machines.cloud.session.cmd('pgrep -x sleep');
    const tag = `labrig/test:${uniqueName()}`;
    const image = await lab.commit('cloud', { tag, labels: {} });
    const { images } = lab.context.engine;
    try {
      await lab.bringUp([{ ...lab.plans[0], state: { name: 'saved', image } }, lab.plans[1]]);
      expect(await apiOf(lab).machines.cloud.session.cmd('pgrep -x sleep')).toBe(pid);
      expect((await pingAll(lab, {})).ok).toBe(true);
    } finally {
      const close = lab.close;
      lab.close = () => close().then(() => images.remove(tag));
    }
  });

  machineContract({ lab: () => lab, machine: 'cloud' });

  test("leaves the user's file as it was", () => {
    expect(statSync(disk)).toMatchObject({ size: before.size, mtimeMs: before.mtimeMs });
  });
});

describe('an appliance: UEFI, no virtio, and a password', () => {
  const yaml = () => `machines:
  appliance:
    disk: ${JSON.stringify(disk)}
    firmware: uefi
    disk-bus: sata
    nic-model: e1000
    login: { user: tester, password-env: APPLIANCE_PASSWORD }
  peer: {}
`;

  test('says at once that the password is missing', async () => {
    await expect(startTestLab(yaml())).rejects.toThrow('APPLIANCE_PASSWORD, which is not set');
  });

  test('is controlled as root through sudo; its kernel and initrd also boot an image', async () => {
    process.env.APPLIANCE_PASSWORD = PASSWORD;
    const dir = tempLab({
      'bare/Dockerfile': 'FROM scratch\nCOPY note /note\nENV FROM_IMAGE=yes\n',
      'bare/note': 'nothing else is here\n',
    });
    const lab = await startTestLab(yaml());
    let release;
    try {
      const { appliance } = apiOf(lab).machines;
      const facts = await appliance.session.cmd(
        'id -u; ls -d /sys/firmware/efi /dev/sda; ls /sys/module/e1000/drivers',
      );
      expect(facts).toBe('0\n/dev/sda\n/sys/firmware/efi\npci:e1000\n');
      expect((await pingAll(lab, {})).ok).toBe(true);
      expect(JSON.stringify(lab.events) + (await lab.actions.consoleTail('appliance'))).not.toContain(PASSWORD);
      release = await appliance.session.cmd('uname -r');
      await appliance.download('/vmlinuz', join(dir, 'kernel'));
      await appliance.download('/initrd.img', join(dir, 'initrd'));
    } finally {
      await lab.close();
    }

    const booted = await startTestLab('machines: { own: { build: bare, kind: vm, kernel: kernel, initrd: initrd } }', {
      dir,
    });
    try {
      expect(release).not.toContain('cloud');
      expect(await apiOf(booted).machines.own.session.cmd('uname -r; cat /note')).toBe(
        `${release}nothing else is here\n`,
      );
    } finally {
      await booted.close();
    }
  });
});

test('a disk that does not boot fails within its boot-timeout', async () => {
  const dir = tempLab({ 'blank.raw': Buffer.alloc(1024 * 1024) });
  await expect(
    startTestLab('machines: { vm1: { disk: blank.raw, memory: 64M, boot-timeout: 2s } }', { dir }),
  ).rejects.toThrow('vm1 did not come up: it did not answer within 2 s');
});
