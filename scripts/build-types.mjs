// Writes the public types as dist/types/index.d.ts and vitest.d.ts. Fails if they mention a type that is not exported.
// Usage: build-types.mjs [FOLDER]
import { execFileSync } from 'node:child_process';
import { copyFileSync, mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { Extractor, ExtractorConfig } from '@microsoft/api-extractor';

const root = join(import.meta.dirname, '..');
const target = resolve(process.argv[2] ?? join(root, 'dist', 'types'));
process.chdir(root);
// Inside the package, so that the declarations find its dependencies.
mkdirSync(join(root, 'dist'), { recursive: true });
const perFile = mkdtempSync(join(root, 'dist', 'types-'));
try {
  execFileSync(join(root, 'node_modules/.bin/tsc'), ['-p', join(root, 'tsconfig.types.json'), '--outDir', perFile], {
    stdio: 'inherit',
  });
  rmSync(target, { recursive: true, force: true });
  const entry = join(perFile, 'index.d.ts');
  const compilerOptions = { module: 'nodenext', lib: ['es2023', 'esnext.disposable'], types: ['node'], strict: true };
  const config = ExtractorConfig.prepare({
    packageJsonFullPath: join(root, 'package.json'),
    configObject: {
      projectFolder: root,
      mainEntryPointFilePath: entry,
      newlineKind: 'lf',
      compiler: { overrideTsconfig: { compilerOptions, files: [entry] } },
      dtsRollup: { enabled: true, untrimmedFilePath: join(target, 'index.d.ts') },
      messages: { extractorMessageReporting: { 'ae-forgotten-export': { logLevel: 'error' } } },
    },
  });
  if (!Extractor.invoke(config).succeeded) process.exitCode = 1;
  // It takes its types from the main entry.
  copyFileSync(join(perFile, 'vitest.d.ts'), join(target, 'vitest.d.ts'));
} finally {
  rmSync(perFile, { recursive: true });
}
