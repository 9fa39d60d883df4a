import { credentialsFor } from '../engine/credentials.ts';
import type { LabSpec, Params } from '../model/spec.ts';
import type { TestRunWork } from '../runner/job.ts';
import type { LabPlan } from '../runner/job-plan.ts';
import { openRestoringProvider, type RestoringProvider } from '../runner/restoring-provider.ts';
import { splitTests } from '../runner/shard.ts';
import type { Settings } from '../settings/types.ts';
import { poolRef, poolRepository } from '../states/pool.ts';
import { SetupError, UsageError } from '../util/errors.ts';
import { packJobBundle } from './job-bundle.ts';
import { provision } from './provision.ts';
import { ShardDispatcher } from './shard-dispatcher.ts';
import { SwarmJob } from './swarm-job.ts';

/** Gives what runs a job's tests for `lab up --swarm`. */
export function swarmDelegate(lab: LabSpec, settings: Settings): (work: TestRunWork) => Promise<void> {
  if (!settings.statePool) {
    throw new UsageError('--swarm needs a state pool, through which images and states reach the nodes', {
      remedy: 'Name a registry that every node can reach: --state-pool registry.example.com/team/states',
    });
  }
  if (settings.keepOnFailure) {
    throw new UsageError('--swarm and --keep-on-failure cannot be used together', {
      remedy: '`lab replay --failed --keep-on-failure` runs the failed tests again on one engine.',
    });
  }
  if (lab.tests.kind === 'yaml' && lab.tests.tests.length === 0) {
    throw new UsageError(`${lab.name} has no tests for --swarm to spread`);
  }
  const repository = poolRepository(settings.statePool);
  return async (work) => {
    const { plan, emit, controller } = work;
    const provider = await openRestoringProvider(plan, work.settings, {
      emit,
      signal: controller.signal,
      needsPool: 'push',
    });
    try {
      await spread(work, provider, repository);
    } finally {
      await provider.close();
    }
  };
}

async function spread(work: TestRunWork, provider: RestoringProvider, repository: string): Promise<void> {
  const { plan, tests, settings, tracker, emit } = work;
  const { lab } = plan;
  const { engine, signal } = provider.context;
  const managerAddress = await engine.swarm.managerAddress();
  if (managerAddress === undefined) {
    throw new SetupError(`the engine at ${engine.url} is not a manager of a Swarm`, {
      remedy: 'Point DOCKER_HOST at one. `docker swarm init` makes one.',
    });
  }
  const nodes = (await engine.swarm.nodes()).filter((node) => node.usable);
  if (nodes.length === 0) {
    throw new SetupError("no node of the Swarm is ready, active and of the manager's architecture", {
      remedy: '`docker node ls` shows them.',
    });
  }

  const { workerImage, images } = await provision(provider, tests, repository);
  provider.copies.keepIdle(0);
  const cases = tests.map(({ test }) => test);
  const bundle = await packJobBundle(lab, cases, settings.resultsDir);
  const pooled = poolRef(repository, workerImage, (await engine.info()).architecture);
  const pool = { repository, credentials: await credentialsFor(pooled, process.env) };
  const sent = withSecretsInVariables(plan);
  const env = { ...bundle.env, ...sent.env };
  const jobConfig = { lab: sent.lab, settings: forWorkers(settings), cwd: process.cwd(), env, pool, images };

  const durations =
    settings.durations === undefined
      ? undefined
      : await (await import('../runner/durations.ts')).readDurations(settings.durations);
  const shards = splitTests(tests, Math.min(nodes.length, tests.length), durations);
  const ids = shards.map((shard) => shard.map(({ ref }) => ref.id));
  const dispatcher = new ShardDispatcher(ids, work, jobConfig, bundle);
  emit({ type: 'notice', level: 'info', text: `Swarm runs the tests on ${dispatcher.unassigned.length} of its nodes` });
  const image = { local: workerImage, pooled };
  await new SwarmJob({ engine, lab: lab.name, managerAddress, image, dispatcher, emit, signal }).run();
  if (!signal.aborted) tracker.discardRest(`not run: ${dispatcher.stopReason}`, false);
}

/** What concerns the job as a whole, or this host, has been seen to here. */
function forWorkers({ shard, durations, jobTimeout, engineDir, ...settings }: Settings): Settings {
  return { ...settings, swarm: false, pull: settings.pull === 'always' ? 'missing' : settings.pull };
}

/** The values travel over the encrypted link, and a worker finds them among its own variables. */
function withSecretsInVariables({ lab, secrets }: LabPlan): { lab: LabSpec; env: Params } {
  if (!lab.secrets) return { lab, env: {} };
  const variableOf = (name: string): string => `LABRIG_SECRET_${name}`;
  const sources = Object.entries(lab.secrets).map(([name, { rebuild }]) => [name, { env: variableOf(name), rebuild }]);
  const env = Object.fromEntries(Object.entries(secrets).map(([name, value]) => [variableOf(name), value]));
  return { lab: { ...lab, secrets: Object.fromEntries(sources) }, env };
}
