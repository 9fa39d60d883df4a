// Where Podman's Docker API differs from Docker's.
import type Docker from 'dockerode';
import type { Client } from './client.ts';

/** Podman puts a registry before every name: `localhost` for what it loads, and Docker Hub for what it builds. */
export function familiarTag(tag: string): string {
  return tag.replace(/^(docker\.io\/(library\/)?|localhost\/(?=labrig\/))/, '');
}

/** What `docker image inspect` gives, which on Podman takes its own route too: only that has the health check. */
export async function inspectImage(client: Client, ref: string): Promise<Docker.ImageInspectInfo> {
  const image = await client.docker.getImage(ref).inspect();
  if (client.product !== 'Podman') return image;
  const { Healthcheck } = await new Promise<{ Healthcheck?: Docker.HealthConfig }>((resolve, reject) => {
    const request = {
      path: `/v4.0.0/libpod/images/${image.Id.replace('sha256:', '')}/json`,
      method: 'GET',
      statusCodes: { 200: true, 404: 'no such image', 500: 'server error' },
    };
    client.docker.modem.dial(request, (error, found) => (error ? reject(error) : resolve(found ?? {})));
  });
  const Config = { ...image.Config, Healthcheck };
  return { ...image, Config, RepoTags: (image.RepoTags ?? []).map(familiarTag) };
}
