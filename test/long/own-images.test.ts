import { readFileSync } from 'node:fs';
import { basename } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { runProgram } from '../../src/control/programs.ts';
import { createLabApi } from '../../src/testkit/lab-api.ts';
import { tempDir, tempLab, testEngine } from '../support/cli.ts';
import { containersOf, forgetLab, runJob } from '../support/job.ts';
import { startTestLab } from '../support/lab.ts';

const debianWith = (packages) => `ARG BASE
FROM \${BASE}
RUN apt-get update && apt-get install -y --no-install-recommends ${packages} && rm -rf /var/lib/apt/lists/*
`;

const IMAGES = {
  'bare/Dockerfile': 'FROM scratch\nCOPY note /note\nENV FROM_IMAGE=yes\n',
  'bare/note': 'nothing else is here\n',
  'service/Dockerfile': `ARG BASE
FROM \${BASE}
RUN echo app:x:1234:1234::/home/app:/bin/sh >>/etc/passwd && echo app:x:1234: >>/etc/group \\
 && sed -i '/^adm:/s/$/app/' /etc/group && install -d -o app /home/app
COPY entry /entry
USER app
WORKDIR /home/app
ENV COLOUR=image SHAPE=image
HEALTHCHECK CMD test -e ready
ENTRYPOINT ["/entry"]
CMD ["from-image"]
`,
  'service/entry': `#!/bin/sh
printf '%s\\n' "$(id -un) $PWD $COLOUR $SHAPE" "$@" "$(ip -o -4 addr show eth0)" >started
echo 'service is starting' >/dev/stdout
sleep 1
touch ready
exec sleep 100000
`,
  'systemd/Dockerfile': `${debianWith('systemd udev')}CMD ["/lib/systemd/systemd"]\n`,
};

describe("users' images", () => {
  let lab;
  let machines;
  beforeAll(async () => {
    lab = await startTestLab(
      `machines:
  bare-container: { build: bare, memory: 64M, cpus: 0.5, capabilities: [SYS_PTRACE], sysctls: { net.core.somaxconn: 77 } }
  bare-vm: { build: bare, kind: vm, memory: 160M, cpus: 2, disk-size: 300M, append: 'marker=a,b', sysctls: { net.core.somaxconn: 77 } }
  service-container: { build: service, env: { SHAPE: lab }, command: 'one "two words"' }
  service-vm: { build: service, env: { SHAPE: lab }, command: [one, two words], kind: vm, memory: 256M }
  by-log: { build: service, ready: { log: is starting } }
  with-systemd: { build: systemd, kind: vm, memory: 256M }
`,
      { dir: tempLab(IMAGES) },
    );
    ({ machines } = createLabApi(lab, { spec: lab.spec, outputDir: tempDir() }));
  });
  afterAll(() => lab?.close());

  describe.each(['container', 'vm'])('as a %s', (kind) => {
    test('an image with no shell and no libc has sessions, files and a network', async () => {
      const { session, files } = machines[`bare-${kind}`];
      expect(await files.exists('/bin/sh')).toBe(false);
      expect(await session.cmd('cat /note; echo "$FROM_IMAGE"')).toBe('nothing else is here\nyes\n');
      expect(await session.cmd('cat /proc/sys/net/core/somaxconn')).toBe('77\n');
      expect(await session.cmd(['ping', '-c1', 'by-log'])).toContain(machines['by-log'].ip);
    });

    test("the image's program runs as its user, with its settings, once the network is ready", async () => {
      const machine = machines[`service-${kind}`];
      const [identity, first, second, address] = (await machine.files.read('started')).split('\n');
      expect([identity, first, second]).toEqual(['app /home/app image lab', 'one', 'two words']);
      expect(address).toContain(` ${machine.ip}/`);
      expect(await lab.actions.consoleTail(machine.name)).toContain('service is starting');
    });

    test('its HEALTHCHECK has passed, and sessions and files belong to its user', async () => {
      const { session, files } = machines[`service-${kind}`];
      await files.write('made/here', 'text');
      expect(await session.cmd('ls ready; id -Gn; stat -c %U made made/here')).toBe('ready\napp adm\napp\napp\n');
    });
  });

  test('limits and rights reach a container, and none is privileged unasked', async () => {
    const cgroup = (v2, v1) =>
      machines['bare-container'].session.cmd(`cd /sys/fs/cgroup; cat ${v2} 2>/dev/null || cat ${v1}`);
    expect(await cgroup('memory.max', 'memory/memory.limit_in_bytes')).toBe(`${64 * 2 ** 20}\n`);
    expect(await cgroup('cpu.max', 'cpu/cpu.cfs_quota_us')).toMatch(/^50000\b/);
    const may = async (name, bit) => {
      const mask = await machines[name].session.cmd("sed -n 's/^CapBnd:\\s*//p' /proc/self/status");
      return (BigInt(`0x${mask.trim()}`) >> bit) % 2n === 1n;
    };
    const [SYS_PTRACE, SYS_ADMIN] = [19n, 21n];
    expect(await may('bare-container', SYS_PTRACE)).toBe(true);
    expect(await may('bare-container', SYS_ADMIN)).toBe(false);
  });

  test("a VM's size and kernel options are the lab's", async () => {
    const { session } = machines['bare-vm'];
    expect(await session.cmd('nproc; cat /sys/block/vda/size')).toBe(`2\n${300 * 2048}\n`);
    expect(await session.cmd('cat /proc/cmdline')).toContain(' marker=a,b');
  });

  test('an image with systemd boots it, also after a reboot', async () => {
    const machine = machines['with-systemd'];
    const init = 'cat /proc/1/comm; systemctl is-active multi-user.target; pgrep -c -x systemd || pidof systemd';
    expect(await machine.session.cmd(init)).toMatch(/^systemd\nactive\n1\n/m);
    await machine.files.write('/root/kept', 'yes');
    await machine.reboot();
    expect(await machine.session.cmd('cat /root/kept /proc/1/comm')).toBe('yessystemd\n');
  });
});

test('`privileged` asks the engine for every capability', async () => {
  const lab = await startTestLab('machines: { root: { privileged: true } }').catch((error: Error) => error);
  const bounds = (status) => /^CapBnd:\s*(\w+)/m.exec(status)[1];
  const own = bounds(readFileSync('/proc/self/status', 'utf8'));
  if (lab instanceof Error) {
    // Docker 20.10 asks for them all even on a host that lacks one, and says so.
    expect(own).not.toMatch(/^0*[137]?f+$/);
    return expect(lab.message).toContain('unable to apply caps');
  }
  try {
    expect(bounds(await runProgram(lab.agent('root'), ['grep', 'CapBnd', '/proc/self/status']))).toBe(own);
  } finally {
    await lab.close();
  }
});

test("a program that fails before it is ready stops the lab at once, with the program's own words", async () => {
  const yaml = "machines: { db: { command: 'echo bad config >&2; exit 7', ready: { port: 5432, timeout: 10m } } }";
  await expect(startTestLab(yaml)).rejects.toThrow(
    /db: .* ended with status 7 while waiting for port 5432.*bad config/s,
  );
});

test('a kernel panic fails the boot at once, with the console', async () => {
  const yaml =
    "machines: { vm1: { build: bare, kind: vm, memory: 160M, disk-size: 300M, boot-timeout: 1h, append: 'rdinit=/none root=/dev/none' } }";
  await expect(startTestLab(yaml, { dir: tempLab(IMAGES) })).rejects.toThrow(
    /vm1 did not come up: its kernel panicked.*Unable to mount root fs/s,
  );
});

test("Redis's data under a VOLUME is part of a state, outlasts reboots, and is clean in each test", async () => {
  const dir = tempLab({
    'redis/Dockerfile': `${debianWith('redis-server')}RUN install -d -o redis /data
USER redis
VOLUME /data
WORKDIR /data
CMD ["redis-server", "--appendonly", "yes", "--appendfsync", "always"]
`,
    'reboots.ts': `export default async ({ machine, fail }) => {
      for (const expected of [43, 44, 45]) {
        await (expected === 44 ? machine.crash().then(() => machine.start()) : machine.reboot());
        const visits = Number(await machine.session.cmd('redis-cli incr visits'));
        if (visits !== expected) fail(visits);
      }
    };`,
    'lab.yaml': `machines:
  db: { build: redis, ready: { command: redis-cli get anything } }
states:
  seeded: { steps: [{ run: redis-cli set visits 41 }] }
tests:
  visit:
    states: { db: seeded }
    steps:
      - run: grep -q ' /data ' /proc/mounts && test "$(redis-cli incr visits)" = 42
    variants: [{ first: { module: reboots.ts }, second: {} }]
`,
  });
  try {
    const job = await runJob(dir, ['up', '--jobs', '1']);
    expect(job.verdicts(), job.trouble).toEqual(['visit.first PASS', 'visit.second PASS']);
    expect(await containersOf(dir)).toEqual([]);
    expect(await (await testEngine()).images.list([`labrig.lab=${basename(dir)}`, 'labrig=snapshot'])).toEqual([]);
  } finally {
    await forgetLab(dir);
  }
});
