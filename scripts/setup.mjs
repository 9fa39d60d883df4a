// Installs what a fresh clone on a fresh machine lacks, and says so. It runs before any dependency is there.
// Usage: setup.mjs [engine] [tests] [arm64] [lint]
import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';

process.chdir(join(import.meta.dirname, '..'));
const wanted = new Set(process.argv.slice(2));

if (!nodeModulesAreCurrent()) {
  console.error('Installing npm packages');
  run('npm', ['ci', '--include=dev', '--ignore-scripts', '--no-audit', '--no-fund']);
}
if (wanted.has('engine') && !hasEngine()) {
  // Without its parser, Docker starts no container on a kernel that has AppArmor.
  const apparmor = existsSync('/sys/kernel/security/apparmor') ? ['apparmor'] : [];
  const engine = onPath('dockerd') ? [] : ['docker.io', 'ca-certificates', ...apparmor];
  install([...engine, 'mmdebstrap'], 'since no Docker engine is running');
}
if (wanted.has('tests')) {
  const list = readFileSync('scripts/test-packages.txt', 'utf8').replace(/#.*/g, '');
  install(list.match(/\S+/g), 'for the tests', { startServices: false });
}
if (wanted.has('arm64')) install(['qemu-system-arm', 'kmod', 'cpio'], 'for an emulated arm64 host');
if (wanted.has('lint')) install(['shellcheck', 'pyflakes3', 'mypy'], 'for the linters');

function nodeModulesAreCurrent() {
  const packagesIn = (file) => (existsSync(file) ? JSON.parse(readFileSync(file, 'utf8')).packages : {});
  const installed = packagesIn('node_modules/.package-lock.json');
  return Object.entries(packagesIn('package-lock.json')).every(
    ([path, { version, optional }]) => path === '' || optional || installed[path]?.version === version,
  );
}

function hasEngine() {
  if (process.env.DOCKER_HOST || process.env.DOCKER_CONTEXT) return true;
  if (onPath('docker')) return spawnSync('docker', ['version'], { timeout: 30_000 }).status === 0;
  return existsSync('/var/run/docker.sock');
}

function onPath(program) {
  return [...(process.env.PATH ?? '').split(delimiter), '/usr/sbin'].some((dir) => existsSync(join(dir, program)));
}

function isInstalled(name) {
  const query = spawnSync('dpkg-query', ['--show', '--showformat=${db:Status-Status}', name], { encoding: 'utf8' });
  return query.stdout === 'installed';
}

function install(packages, reason, { startServices = true } = {}) {
  const missing = packages.filter((name) => !isInstalled(name));
  if (missing.length === 0) return;
  const isRoot = process.getuid?.() === 0;
  if (!onPath('apt-get') || !(isRoot || onPath('sudo'))) {
    console.error(`Cannot install Debian packages here. You need their equivalents ${reason}: ${missing.join(' ')}`);
    return;
  }
  console.error(`Installing Debian packages ${reason}: ${missing.join(' ')}`);
  const command = ['sh', 'scripts/apt-install.sh', ...(startServices ? [] : ['--no-services']), ...missing];
  const [program, ...args] = isRoot ? command : ['sudo', ...command];
  run(program, args);
}

function run(program, args) {
  const { status, error } = spawnSync(program, args, { stdio: ['inherit', 2, 2] });
  if (status === 0) return;
  console.error(`${program} ${args.join(' ')} failed${error ? `: ${error.message}` : ''}`);
  process.exit(1);
}
