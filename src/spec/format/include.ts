import { realpathSync } from 'node:fs';
import { shortPath, stopAt } from '../../util/problems.ts';
import { LIMITS } from '../reader/nodes.ts';
import { convert, type Shape } from '../reader/shapes.ts';
import { readYamlFile } from '../reader/yaml.ts';
import { file } from './values.ts';

/** The path of a YAML file, read as `content`. */
export function included<T>(content: Shape<T>): Shape<T> {
  return convert(file, (path, at, context) => {
    const { openFiles } = context;
    const real = realpathSync(path);
    if (path.endsWith('.cfg'))
      return context.report(
        at,
        'YAML cannot include a Cartesian config',
        'Take all the tests from it: "tests: FILE.cfg".',
      );
    if (openFiles.includes(real)) {
      const cycle = [...openFiles.slice(openFiles.indexOf(real)), real].map(shortPath).join(' → ');
      return context.report(at, `these files include each other: ${cycle}`);
    }
    if (openFiles.length > LIMITS.includeDepth || context.included.length >= LIMITS.includes) {
      stopAt(at, `the limit is ${LIMITS.includes} includes, ${LIMITS.includeDepth} deep`);
    }
    context.included.push(path);
    const root = readYamlFile(path, context);
    openFiles.push(real);
    const value = content.read(root, context);
    openFiles.pop();
    return value;
  });
}
