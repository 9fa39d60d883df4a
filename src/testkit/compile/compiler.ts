import { readFile, realpath, stat } from 'node:fs/promises';
import { isAbsolute } from 'node:path';
import { packagePath } from '../../util/package-root.ts';
import type { Bundle } from './bundle.ts';
import type { Compiler, Language, PortableFunction, Program } from './types.ts';

interface Remembered<T> {
  value: T;
  inputs: string[];
  stamp: string;
}

async function stampOf(files: readonly string[]): Promise<string> {
  const stats = await Promise.all(files.map((file) => stat(file).catch(() => undefined)));
  return stats.map((info) => `${info?.ctimeMs} ${info?.size}`).join();
}

const bundler = (): Promise<typeof import('./bundle.ts')> => import('./bundle.ts');

/** Does each piece of work once, and again only when a file that went into it has changed. */
export class CachingCompiler implements Compiler {
  readonly #memory = new Map<string, Promise<Remembered<unknown>>>();

  async testModule(file: string): Promise<Program> {
    return (await this.bundleOf(file)).program;
  }

  bundleOf(file: string): Promise<Bundle> {
    return this.#remember(['module', file], async () => {
      const bundle = await (await bundler()).bundleForHost(await realpath(file));
      return { value: bundle, inputs: [file, ...bundle.inputs] };
    });
  }

  machineScript(file: string, constants: string[]): Promise<Program> {
    return this.#remember(['script', file, constants], async () => {
      const { program, inputs } = await (await bundler()).bundleScript(await realpath(file), constants);
      return { value: program, inputs };
    });
  }

  portableFunction(text: string, module: string | null): Promise<PortableFunction> {
    return this.#remember(['function', text, module], async () => {
      const { analyzeFunction, placeFunction } = await import('./portable.ts');
      const { imports, ...analysis } = analyzeFunction(text);
      const home = module === null ? undefined : await this.bundleOf(module);
      const modules: [string, Program][] = [];
      const inputs = [...(home?.inputs ?? [])];
      for (const { specifier, importer } of imports.filter(({ specifier }) => !isAbsolute(specifier))) {
        const bundle = await (await bundler()).bundleImport(specifier, importer);
        if (bundle) modules.push([specifier, bundle.program]);
        inputs.push(...(bundle?.inputs ?? []));
      }
      const place = placeFunction(text, home?.program);
      return { value: { ...analysis, ...place, modules: Object.fromEntries(modules) }, inputs };
    });
  }

  server(language: Language): Promise<string> {
    return this.#remember(['server', language], async () => ({
      value:
        language === 'node' ? await readFile(packagePath('dist', 'remote-server.js'), 'utf8') : await pythonServer(),
      inputs: [],
    }));
  }

  async #remember<T>(key: unknown[], make: () => Promise<{ value: T; inputs: string[] }>): Promise<T> {
    const name = JSON.stringify(key);
    const earlier = this.#memory.get(name) as Promise<Remembered<T>> | undefined;
    const found = earlier && (await earlier.catch(() => undefined));
    if (found && found.stamp === (await stampOf(found.inputs))) return found.value;
    const made = make().then(async ({ value, inputs }) => ({ value, inputs, stamp: await stampOf(inputs) }));
    this.#memory.set(name, made);
    return (await made).value;
  }
}

/** In the form that images/remote/python/boot.py describes. */
async function pythonServer(): Promise<string> {
  const read = (name: string): Promise<string> =>
    readFile(packagePath('images', 'remote', 'python', `${name}.py`), 'utf8');
  const modules = ['labrig_wire', 'labrig_shared', 'labrig_functions', 'labrig_main'].map(
    async (name) => `\f${name}\n${await read(name)}`,
  );
  return (await Promise.all([read('boot'), ...modules])).join('');
}

const compilers = new WeakMap<object, CachingCompiler>();

/** One compiler for each loaded lab, so that a job's tests share their bundles. */
export function compilerFor(lab: object): CachingCompiler {
  const compiler = compilers.get(lab) ?? new CachingCompiler();
  compilers.set(lab, compiler);
  return compiler;
}
