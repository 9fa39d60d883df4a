import { createHash } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { isBuiltin } from 'node:module';
import { dirname, extname, isAbsolute, resolve, sep } from 'node:path';
import { pathToFileURL } from 'node:url';
import {
  type BuildFailure,
  type BuildOptions,
  build,
  type OnResolveArgs,
  type OnResolveResult,
  type Plugin,
  type PluginBuild,
} from 'esbuild';
import { packagePath } from '../../util/package-root.ts';
import { Verdict } from '../verdicts/verdict.ts';
import { IMPORT_TAG, needsRewrite, rewriteSource } from './rewrite.ts';
import type { Program } from './types.ts';

export interface Bundle {
  program: Program;
  /** The files inside it. */
  inputs: string[];
}

/** Left for the machine to find, through the `require` of its interpreter. */
const IN_MACHINE = 'in-machine';
const NESTED = Symbol('nested resolution');

type Resolver = (args: OnResolveArgs, found: OnResolveResult | undefined) => OnResolveResult | undefined;

/** Packages stay where they are, as native code and `__dirname` need; the bundle names them by absolute path. */
const resolveForHost: Resolver = ({ path, kind }, found) => {
  const external = (file: string): OnResolveResult => ({
    path: kind === 'require-call' || kind === 'require-resolve' ? file : pathToFileURL(file).href,
    external: true,
  });
  if (path === 'labrig') return external(packagePath('dist', 'index.js'));
  // An import inside a remote function may name something that only the machine has.
  if (!found?.path) return kind === 'import-statement' ? undefined : { path, external: true };
  const isPackage =
    !path.startsWith('.') && found.path.includes(`${sep}node_modules${sep}`) && /\.[cm]?js$|\.node$/.test(found.path);
  if (isPackage) return external(found.path);
  return isAbsolute(path) && kind !== 'import-statement' ? external(found.path) : undefined;
};

const resolveForMachine: Resolver = ({ path, kind }, found) => {
  if (isAbsolute(path) && kind !== 'require-call') return { path: pathToFileURL(path).href, external: true };
  const staysHere = isAbsolute(path) || path.endsWith('.node') || (!found?.path && !path.startsWith('.'));
  return staysHere ? { path, namespace: IN_MACHINE } : undefined;
};

function resolving(resolver: Resolver): Plugin {
  const setup = (api: PluginBuild): void => {
    api.onResolve({ filter: /^/ }, async (args) => {
      if (args.pluginData === NESTED || args.kind === 'entry-point') return undefined;
      if (isBuiltin(args.path) || /^(node|file|data):/.test(args.path)) return { path: args.path, external: true };
      if (args.path.startsWith('.') && args.kind === 'import-statement') return undefined;
      const { kind, importer, resolveDir } = args;
      const found = await api.resolve(args.path, { kind, importer, resolveDir, pluginData: NESTED });
      return resolver(args, found.errors.length > 0 ? undefined : found);
    });
    api.onLoad({ filter: /^/, namespace: IN_MACHINE }, ({ path }) => ({
      contents: `module.exports = __labRequire(${JSON.stringify(path)})`,
    }));
  };
  return { name: 'resolve', setup };
}

function rewriting(entry: string, constants: readonly string[], tagsImports: boolean): Plugin {
  const setup = (api: PluginBuild): void => {
    api.onLoad({ filter: /\.[cm]?[jt]sx?$|\/[^./]+$/, namespace: 'file' }, async ({ path }) => {
      const text = await readFile(path, 'utf8');
      const changes = { constants: path === entry ? constants : [], tagsImports };
      if (extname(path) !== '' && !needsRewrite(text, changes)) return undefined;
      return { contents: await rewriteSource(path, text, changes), loader: 'js' };
    });
  };
  return { name: 'rewrite', setup };
}

async function bundle(entry: string, options: BuildOptions): Promise<Bundle> {
  // With the root as working directory, every path in the source map and in errors is absolute but for its slash.
  const root = resolve(entry, '/');
  try {
    const { outputFiles, metafile } = await build({
      ...options,
      absWorkingDir: root,
      outfile: resolve(root, 'labrig-bundle.mjs'),
      bundle: true,
      format: 'esm',
      platform: 'node',
      conditions: [],
      sourcemap: 'external',
      sourcesContent: false,
      metafile: true,
      write: false,
      logLevel: 'silent',
    });
    const files = Object.keys(metafile.inputs).filter(
      (name) => !name.startsWith(`${IN_MACHINE}:`) && !name.endsWith('<stdin>'),
    );
    const [code = '', map = ''] = ['.mjs', '.map'].map(
      (end) => outputFiles.find(({ path }) => path.endsWith(end))?.text,
    );
    const name = `labrig-bundle-${createHash('sha256').update(code).update(map).digest('hex').slice(0, 12)}`;
    return {
      program: { entry, name, code: `${code}//# sourceURL=${name}\n`, map },
      inputs: files.map((file) => resolve(root, file)).sort(),
    };
  } catch (error) {
    throw compileError(error, entry, root);
  }
}

function compileError(error: unknown, entry: string, root: string): unknown {
  const [first] = (error as Partial<BuildFailure>).errors ?? [];
  if (!first) return error;
  const { text, location } = (first.detail as Partial<BuildFailure> | undefined)?.errors?.[0] ?? first;
  const at = location ? { file: resolve(root, location.file), line: location.line } : undefined;
  const place = at ? `${at.file}:${at.line}:${(location?.column ?? 0) + 1}` : entry;
  const verdict = new Verdict('ERROR', `${place}: ${text}`, { at });
  verdict.name = 'CompileError';
  return verdict;
}

export function bundleForHost(entry: string): Promise<Bundle> {
  const require = `const require = __labCreateRequire(${JSON.stringify(entry)});`;
  return bundle(entry, {
    entryPoints: [entry],
    target: `node${process.versions.node}`,
    banner: {
      js: `import { createRequire as __labCreateRequire } from 'node:module'; ${require} const ${IMPORT_TAG} = (load) => load();`,
    },
    plugins: [resolving(resolveForHost), rewriting(entry, [], true)],
  });
}

const FOR_MACHINE = { target: 'node16', banner: { js: 'const require = globalThis.__labRequire;' } };

export function bundleScript(file: string, constants: readonly string[]): Promise<Bundle> {
  return bundle(file, {
    ...FOR_MACHINE,
    entryPoints: [file],
    plugins: [resolving(resolveForMachine), rewriting(file, constants, false)],
  });
}

/** A bundle whose default export is what `import(specifier)` gives in `importer`. Nothing, if the host lacks it too. */
export async function bundleImport(specifier: string, importer: string): Promise<Bundle | undefined> {
  const bundled = await bundle(importer, {
    ...FOR_MACHINE,
    stdin: { contents: `export default import(${JSON.stringify(specifier)})`, resolveDir: dirname(importer) },
    plugins: [resolving(resolveForMachine), rewriting('', [], false)],
  });
  return bundled.inputs.length > 0 ? bundled : undefined;
}
