// Bundles src/ into dist/. Loading the dependencies file by file takes over a second.
import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { basename, join, resolve } from 'node:path';
import { build } from 'esbuild';
import { licensesOf } from './licenses.mjs';

/** dockerode loads SSH, gRPC, protobuf and tar libraries up front, for features that src/engine does not use. */
const leanDockerode = {
  name: 'lean-dockerode',
  setup(bundler) {
    bundler.onResolve({ filter: /^(\.\/(ssh|session|buildkit)|tar-fs|@balena\/dockerignore)$/ }, ({ importer }) =>
      /node_modules[\\/](dockerode|docker-modem)[\\/]/.test(importer) ? { path: 'unused', namespace: 'unused' } : null,
    );
    bundler.onLoad({ filter: /^/, namespace: 'unused' }, () => ({ contents: 'module.exports = {};' }));
  },
};

/** One copy of the error classes, so that `instanceof` holds between a test's process and the `labrig` that it imports. */
const commonErrors = {
  name: 'common-errors',
  setup(bundler) {
    bundler.onResolve({ filter: /\/errors\.ts$/ }, ({ path, resolveDir }) =>
      resolve(resolveDir, path) === resolve('src/util/errors.ts') ? { path: './errors.js', external: true } : null,
    );
  },
};

process.chdir(join(import.meta.dirname, '..'));
const shared = {
  absWorkingDir: process.cwd(),
  write: false,
  metafile: true,
  outdir: 'dist',
  bundle: true,
  format: 'esm',
  platform: 'node',
  target: 'node20',
  external: ['esbuild', 'vitest', '*.node', 'react-devtools-core'],
  define: { 'process.env.NODE_ENV': '"production"' },
  banner: {
    js: "import{createRequire as __cr}from'node:module';const require=__cr(import.meta.url),__dirname=import.meta.dirname;",
  },
  plugins: [leanDockerode],
  logLevel: 'warning',
};
const split = { ...shared, splitting: true, plugins: [leanDockerode, commonErrors] };
const results = await Promise.all([
  build({
    ...split,
    entryPoints: {
      lab: 'src/cli/main.ts',
      index: 'src/index.ts',
      vitest: 'src/vitest.ts',
      reaper: 'src/context/reaper-main.ts',
      publisher: 'src/lab/publisher-main.ts',
      'swarm-worker': 'src/swarm/worker-main.ts',
      'swarm-relay': 'src/swarm/relay-main.ts',
    },
  }),
  // It starts once for each test, and would otherwise load dozens of chunks that it shares with the command.
  build({ ...split, entryPoints: { 'test-process': 'src/testkit/process/main.ts' } }),
  // As one file, since loading some twenty shared chunks would be a quarter of the time that `lab validate` takes.
  build({ ...shared, entryPoints: { validate: 'src/cli/validate-main.ts' } }),
  build({ ...shared, entryPoints: { errors: 'src/util/errors.ts' } }),
  // Runs inside machines, on whatever Node.js their images have.
  build({
    ...shared,
    entryPoints: { 'remote-server': 'images/remote/node/main.ts' },
    format: 'iife',
    target: 'node14',
    minify: true,
    define: {},
    banner: {},
    footer: { js: '//# sourceURL=labrig:server' },
  }),
]);
const outputFiles = results.flatMap((result) => result.outputFiles);

// Files are replaced one by one, and only if they changed, so that a build does not break a `lab` that is running.
mkdirSync('dist', { recursive: true });
for (const { path, contents } of outputFiles) {
  if (existsSync(path) && readFileSync(path).equals(contents)) continue;
  writeFileSync(`${path}.${process.pid}`, contents, { mode: basename(path) === 'lab.js' ? 0o755 : 0o644 });
  renameSync(`${path}.${process.pid}`, path);
}
writeFileSync('dist/LICENSES.txt', licensesOf(results.flatMap(({ metafile }) => Object.keys(metafile.inputs))));
const current = new Set(outputFiles.map(({ path }) => basename(path)));
for (const name of readdirSync('dist')) {
  if (name.endsWith('.js') && !current.has(name)) rmSync(join('dist', name));
}
