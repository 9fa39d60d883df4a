// A service's image and program, and what it waits for.
import { isAbsolute } from 'node:path';
import { parseDuration } from '../../util/units.ts';
import { differs, NO_DIFFERENCE } from './findings.ts';
import { type Build, definedIn, type HealthCheck, type Service } from './project.ts';
import type { Stack, Translated } from './stack.ts';

const CONDITIONS: Record<string, string> = {
  service_started: 'started',
  service_healthy: 'ready',
  service_completed_successfully: 'completed',
};

/** Docker's, for a health check. */
const DEFAULTS = { interval: '30s', timeout: '30s', retries: 3 };
const SHORTEST_WAIT_MS = 60_000;
/** For a check in the image, whose interval is not known yet. */
const USUAL_INTERVAL = '10s';

export function programOf(name: string, service: Service, stack: Stack): Translated {
  const { entrypoint, command, healthcheck, stop_grace_period: grace } = service;
  const isJob = [...stack.services.values()].some(
    ({ depends_on }) => depends_on?.[name]?.condition === 'service_completed_successfully',
  );
  const ready = readyOf(healthcheck) ?? (isJob ? false : undefined);
  if (healthcheck && ready === undefined) stack.findings.omit(name, 'healthcheck without a test', NO_DIFFERENCE);
  return {
    ...imageOf(name, service, stack),
    // With `init: true`, process 1 is one that only reaps, as labrig's is.
    init: ['init', service.init ? 'none' : 'program'],
    // The engine takes [""] for an entrypoint that is reset, and an empty command for none given.
    entrypoint: ['entrypoint', entrypoint?.join('') === '' ? [] : (entrypoint ?? undefined)],
    command: ['command', command?.length ? command : undefined],
    env: ['environment', definedIn(service.environment)],
    user: ['user', service.user],
    workdir: ['working_dir', service.working_dir],
    stdin: ['stdin_open', service.stdin_open ? 'open' : undefined],
    restart: ['restart', restartOf(service)],
    'stop-signal': ['stop_signal', service.stop_signal],
    'stop-timeout': ['stop_grace_period', grace && `${Math.max(millisecondsIn(grace), 1)}ms`],
    ready: ['healthcheck', ready],
    settle: [
      'healthcheck',
      ready === false ? undefined : `${millisecondsIn(healthcheck?.interval ?? USUAL_INTERVAL)}ms`,
    ],
    after: ['depends_on', afterOf(service, stack)],
  };
}

function imageOf(name: string, { image, build, platform, runtime }: Service, stack: Stack): Translated {
  const { findings } = stack;
  if (runtime === 'runc' || runtime === 'crun') findings.omit(name, 'runtime', NO_DIFFERENCE);
  else if (runtime) findings.refuse(name, 'runtime', `a machine runs under the engine's usual runtime, not ${runtime}`);
  if (platform && /^(wasi|wasm|windows)/.test(platform))
    findings.refuse(name, 'platform', `a machine runs Linux, not ${platform}`);
  else if (platform) findings.omit(name, 'platform', differs("an image is taken for the engine's own architecture"));
  // One service often builds the image that others name.
  const made = build ?? [...stack.services.values()].find((other) => other.build && other.image === image)?.build;
  return made ? { build: ['build', buildOf(name, made, stack)] } : { image: ['image', image] };
}

function buildOf(name: string, build: Build, { project, findings, dir }: Stack): object | undefined {
  const { context = dir, dockerfile, dockerfile_inline: inline, args, target, secrets } = build;
  if (!isAbsolute(context))
    return findings.refuse(name, 'build.context', 'labrig builds folders; check it out, and name the folder');
  const files = secrets?.map(({ source, target: id = source }) => [
    id,
    project.secrets?.[source]?.file ?? findings.refuse(name, 'build.secrets', `"${source}" must come from a file`),
  ]);
  return {
    context,
    ...(inline ? { inline } : { dockerfile }),
    args: definedIn(args),
    target,
    secrets: files && Object.fromEntries(files),
  };
}

function restartOf({ restart, deploy }: Service): string | undefined {
  if (!deploy?.restart_policy) return restart === 'unless-stopped' ? 'always' : restart?.replace(/:0$/, '');
  const { condition = 'any', max_attempts: attempts } = deploy.restart_policy;
  if (condition === 'on-failure') return attempts ? `on-failure:${attempts}` : condition;
  return condition === 'none' || condition === 'no' ? 'no' : 'always';
}

/** The check is tried until Docker would have called the service unhealthy, and for at least a minute. */
function readyOf(check: HealthCheck = {}): object | false | undefined {
  const {
    test: [form, ...words] = [],
    disable,
    start_period = '0s',
    interval,
    timeout,
    retries,
  } = { ...DEFAULTS, ...check };
  if (disable || form === 'NONE') return false;
  if (form === undefined) return undefined;
  const limitMs = millisecondsIn(start_period) + retries * millisecondsIn(interval) + millisecondsIn(timeout);
  return { command: form === 'CMD' ? words : words.join(' '), timeout: `${Math.max(limitMs, SHORTEST_WAIT_MS)}ms` };
}

/** A service that takes no part is not waited for. */
function afterOf({ depends_on = {} }: Service, { names }: Stack): object | undefined {
  const entries = Object.entries(depends_on).flatMap(([other, { condition }]) => {
    const machine = names.machine.get(other);
    return machine === undefined ? [] : [[machine, CONDITIONS[condition] ?? condition]];
  });
  return entries.length > 0 ? Object.fromEntries(entries) : undefined;
}

/** Go writes a time below a millisecond in units that a lab file does not have. */
function millisecondsIn(duration: string): number {
  return /^[\d.]+[nuµ]s$/.test(duration) ? 0 : Math.round(parseDuration(duration));
}
