/** The layers that the engine and its runtime wrap around the cause. */
const WRAPPING =
  /^(?:(?:failed to create (?:task for container|shim(?: task)?)|OCI runtime(?: \w+ failed| error)?|(?:runc|crun)(?: \w+ failed)?|unable to start container process|error during container init|container init|\w+\.go:\d+|starting container process caused|container init caused|applying cgroup configuration for process caused)(?:: | ))+|: unknown$/g;

const KNOWN: [pattern: RegExp, explain: (match: RegExpExecArray) => [cause: string, remedy: string]][] = [
  [
    /\/proc\/sys\/([\w./-]+).*?(no such file|invalid argument|permission denied|read-only)/i,
    ([, path = '', problem = '']) => {
      const name = path.replaceAll('/', '.');
      if (/no such/i.test(problem)) return [`the kernel has no sysctl ${name} here`, 'Check its name under `sysctls`.'];
      if (/invalid/i.test(problem))
        return [`the kernel refuses the value of the sysctl ${name}`, 'Check it under `sysctls`.'];
      return [`a container may not set the sysctl ${name}`, 'Set it on the host, or give the machine `kind: vm`.'];
    },
  ],
  [
    /sysctl ["`']?([\w./-]+)["`']? (?:is not in a separate kernel namespace|is not namespaced|not allowed)/i,
    ([, name]) => [
      `the sysctl ${name} belongs to the whole kernel, which a container shares with the host`,
      'Set it on the host, or give the machine `kind: vm`.',
    ],
  ],
  [
    /(?:unknown|invalid) cap(?:ability|Add)?:? (?:unknown capability: )?["`']?(\w+)/i,
    ([, name]) => [`there is no capability ${name}`, 'capabilities(7) lists the names for `capabilities`.'],
  ],
  [
    /container init was OOM-killed|unable to set memory limit|minimum memory limit/i,
    () => ['its memory limit is too low for it to start', 'Raise `memory`.'],
  ],
  [
    /range of CPUs is from (\S+) to ([\d.]+)/i,
    ([, least, most]) => [`the engine can give it from ${least} to ${most} processors`, 'Change `cpus`.'],
  ],
  [
    /(?:error setting rlimit|setrlimit).*(?:not permitted|invalid argument)/i,
    () => ['the engine may not raise a resource limit that far', 'Lower it under `ulimits`.'],
  ],
  [
    /exec format error/i,
    () => ["its program is not built for the engine's processor", "Use an image for the engine's architecture."],
  ],
];

/** A container runtime's error without its wrapping, and in the lab file's terms where the cause is a known one. */
export function explainRuntimeError(raw: string): { cause: string; remedy?: string } {
  for (const [pattern, explain] of KNOWN) {
    const match = pattern.exec(raw);
    if (!match) continue;
    const [cause, remedy] = explain(match);
    return { cause, remedy };
  }
  const cause = raw.replace(WRAPPING, '');
  if (!/OCI runtime|\b(?:runc|crun)\b/.test(raw)) return { cause: raw };
  return { cause, remedy: '`lab doctor` checks whether this engine can run machines.' };
}
