import { expect, onTestFinished, test } from 'vitest';
import { tempLab } from '../support/cli.ts';
import { forgetLab, runJob } from '../support/job.ts';

test("the guest image has what its packages' scripts leave to the background, and nothing of its build", async () => {
  const dir = tempLab({
    'check.py': `import importlib.util, os, ssl, subprocess
listed = subprocess.check_output(["dpkg", "-L", "libpython3.13-minimal", "libpython3.13-stdlib"], text=True).split()
sources = [path for path in listed if path.startswith("/usr/lib/python3") and path.endswith(".py")]
assert len(sources) > 400
assert [path for path in sources if not os.path.exists(importlib.util.cache_from_source(path))] == []
assert len(ssl.create_default_context().get_ca_certs()) > 100
`,
    'lab.yaml': `machines: [box]
tests:
  python: [{ copy: { from: check.py, to: /check.py } }, python3 -B /check.py]
  packages: ['test -z "$(dpkg --audit)"', 'ldconfig -p | grep libnode']
  leftovers: ['test -z "$(find /apt.sh /install /etc/ssh/ssh_host* /var/lib/apt/lists/* /tmp/tmp.* 2>/dev/null)"']
`,
  });
  const job = await runJob(dir);
  expect(job.verdicts().sort(), job.trouble).toEqual(['leftovers PASS', 'packages PASS', 'python PASS']);
});

test("a VM's disk that is too small for its image is refused with both sizes", async () => {
  const dir = tempLab({
    'small/Dockerfile': 'FROM scratch\nCOPY Dockerfile /\n',
    'lab.yaml': "machines: { vm: { build: small, kind: vm, disk-size: 20M } }\ntests: { t: ['true'] }",
  });
  onTestFinished(() => forgetLab(dir));
  const job = await runJob(dir);
  expect(job.status).toBe(3);
  expect(job.stdout + job.stderr).toMatch(/disk-size is 20M, but the image's files alone take \d+M/);
});
