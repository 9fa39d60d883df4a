import { type Instruction, parseDockerfile } from './dockerfile-syntax.ts';

export interface DockerfileNeeds {
  /** Whether it asks for labrig's base, with an `ARG BASE` that has no value. */
  usesBase: boolean;
  /** The other images that it starts from, copies from or mounts. */
  images: string[];
  /** The image that its `# syntax=` line names. */
  frontend?: string;
  /** What it uses that the classic builder does not know, fit to show. */
  features: string[];
}

export const HERE_DOCUMENTS = 'here-documents';

/** The flags that the classic builder knows. */
const CLASSIC_FLAGS = new Set(['--from', '--chown']);
const PLATFORM_ARGUMENT = /^(BUILD|TARGET)(PLATFORM|OS|ARCH|VARIANT)$/;
const NATIVE_PLATFORM = /^--platform=\$\{?(BUILD|TARGET)PLATFORM\}?$/;

interface Stage {
  name: string | undefined;
  /** What FROM names: an earlier stage or an image. */
  parent: Stage | string;
  /** The stages and images that it copies from or mounts. */
  sources: string[];
}

/**
 * Reads just enough of a Dockerfile to know its parent images, and which builders can build it. With a `target`, only
 * the images of the stages that this needs. A name that it cannot work out is left to the engine.
 */
export function readDockerfile(text: string, args: Readonly<Record<string, string>>, target?: string): DockerfileNeeds {
  const { directives, instructions } = parseDockerfile(text);
  const values = new Map<string, string>();
  const stages: Stage[] = [];
  const features = new Set<string>();
  let usesBase = false;

  const expand = (word: string): string =>
    word.replace(/["']/g, '').replace(/\$(?:(\w+)|\{(\w+)(?::-([^}]*))?\})/g, (whole, bare, braced, fallback) => {
      return values.get(bare ?? braced) || (fallback ?? whole);
    });
  const declare = (word: string): void => {
    const [name = '', ...initial] = word.split('=');
    const value = Object.hasOwn(args, name) ? args[name] : initial.length > 0 ? expand(initial.join('=')) : undefined;
    if (value === undefined && !values.has(name) && PLATFORM_ARGUMENT.test(name)) features.add(`$${name}`);
    if (stages.length > 0) return;
    if (value !== undefined) values.set(name, value);
    else if (name === 'BASE') usesBase = true;
  };
  const addStage = ({ flags: [platform], words: [word = '', , name] }: Instruction): void => {
    const ref = expand(word);
    const parent = stages.find((stage) => stage.name === ref.toLowerCase());
    const native = NATIVE_PLATFORM.exec(expand(platform ?? ''));
    if (native) features.add(`$${native[1]}PLATFORM`);
    // For any other platform, the engine has to choose the variant itself.
    stages.push({ name: name?.toLowerCase(), parent: parent ?? (platform && !native ? '' : ref), sources: [] });
  };

  for (const instruction of instructions) {
    const { keyword, flags, words, hasHereDocument } = instruction;
    if (hasHereDocument) features.add(HERE_DOCUMENTS);
    if (keyword === 'ARG') words.forEach(declare);
    else if (keyword === 'FROM') addStage(instruction);
    else if (keyword === 'RUN' || keyword === 'COPY' || keyword === 'ADD') {
      for (const flag of flags) {
        const name = flag.replace(/=.*/, '');
        if (!CLASSIC_FLAGS.has(name)) features.add(`${keyword} ${name}`);
        const source = /(?:^--|^--mount=(?:.*,)?)from=([^,]+)/.exec(flag)?.[1];
        if (source) stages.at(-1)?.sources.push(source);
      }
    }
  }
  const frontend = directives.get('syntax');
  return { usesBase, images: imagesOf(stages, target), features: [...features], ...(frontend && { frontend }) };
}

function imagesOf(stages: Stage[], target: string | undefined): string[] {
  const stageOf = (ref: string): Stage | undefined =>
    /^\d+$/.test(ref) ? stages[Number(ref)] : stages.find(({ name }) => name === ref.toLowerCase());
  const used = ({ parent, sources }: Stage): (Stage | string)[] => [
    parent,
    ...sources.map((ref) => stageOf(ref) ?? ref),
  ];
  const needed = new Set(stages.filter((stage) => target === undefined || stage === stageOf(target)));
  for (const stage of needed) for (const other of used(stage)) if (typeof other !== 'string') needed.add(other);
  const refs = [...needed].flatMap(used).filter((one) => typeof one === 'string');
  return [...new Set(refs)].filter((ref) => !/^(\d*|scratch)$|\$/i.test(ref));
}
