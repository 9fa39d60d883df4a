// Bundles src/ into dist/. Loading the dependencies file by file takes over a second.
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { basename, join, resolve } from 'node:path';
import { setFlagsFromString } from 'node:v8';
import { Script } from 'node:vm';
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

/** Leaves a source file out of a bundle, which then takes it from `./NAME.js`. */
const outside = (file) => ({
  name: `outside-${basename(file)}`,
  setup(bundler) {
    const external = { path: `./${basename(file, '.ts')}.js`, external: true };
    bundler.onResolve({ filter: new RegExp(`/${basename(file)}$`) }, ({ path, resolveDir }) =>
      resolve(resolveDir, path) === resolve(file) ? external : null,
    );
  },
});
/** One copy of the error classes, so that `instanceof` holds between a test's process and the `labrig` that it imports. */
const commonErrors = outside('src/util/errors.ts');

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

function codeCache(text, filename) {
  // V8 would otherwise leave each function to be compiled when it is first called.
  setFlagsFromString('--no-lazy');
  const script = new Script(text, { filename });
  setFlagsFromString('--lazy');
  return script.createCachedData();
}

/** It starts once for each test, so it is one script with a code cache: see src/testkit/process/loader.ts. */
async function buildTestProcess() {
  const main = await build({
    ...shared,
    entryPoints: ['src/testkit/process/main.ts'],
    format: 'cjs',
    minifyWhitespace: true,
    supported: { 'dynamic-import': false },
    define: { ...shared.define, 'import.meta.dirname': '__dirname' },
    banner: { js: '(function (require, __dirname) { "use strict";' },
    footer: { js: '})' },
    plugins: [commonErrors, outside('src/testkit/runtime/import-module.ts')],
  });
  const [{ text, contents }] = main.outputFiles;
  const name = `test-process-${createHash('sha256').update(text).update(process.versions.v8).digest('hex').slice(0, 8)}.js`;
  const loader = await build({
    ...shared,
    entryPoints: { 'test-process': 'src/testkit/process/loader.ts' },
    define: { MAIN_SCRIPT: JSON.stringify(name) },
    banner: {},
    plugins: [commonErrors],
  });
  const path = resolve('dist', name);
  // No two caches are alike, and a new one would have the Swarm workers' image built again.
  const cache = existsSync(`${path}.cache`) ? readFileSync(`${path}.cache`) : codeCache(text, path);
  const files = [
    { path, contents },
    { path: `${path}.cache`, contents: cache },
  ];
  return { metafile: main.metafile, outputFiles: [...files, ...loader.outputFiles] };
}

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
  buildTestProcess(),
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
  if (/\.js(\.cache)?$/.test(name) && !current.has(name)) rmSync(join('dist', name));
}
