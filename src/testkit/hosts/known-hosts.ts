import { createHash, createHmac } from 'node:crypto';

export interface KnownKey {
  type: string;
  /** In base64. */
  key: string;
  revoked: boolean;
}

/** How OpenSSH names a server in known_hosts. */
export function hostEntryName(host: string, port: number): string {
  return (port === 22 ? host : `[${host}]:${port}`).toLowerCase();
}

export function fingerprint(key: Buffer): string {
  return `SHA256:${createHash('sha256').update(key).digest('base64').replace(/=+$/, '')}`;
}

function matchesPattern(pattern: string, name: string): boolean {
  const source = pattern.replace(/[^\w*?]/g, '\\$&').replaceAll('*', '.*');
  return new RegExp(`^${source.replaceAll('?', '.')}$`, 'i').test(name);
}

function matchesHosts(hosts: string, name: string): boolean {
  const [, version, salt = '', hash] = hosts.split('|');
  if (version === '1') return createHmac('sha1', Buffer.from(salt, 'base64')).update(name).digest('base64') === hash;
  const matching = hosts.split(',').filter((pattern) => matchesPattern(pattern.replace(/^!/, ''), name));
  return matching.length > 0 && matching.every((pattern) => !pattern.startsWith('!'));
}

/** The keys that the text of a known_hosts file gives for one server. Certificate authorities are passed over. */
export function knownKeys(text: string, name: string): KnownKey[] {
  return text.split('\n').flatMap((line) => {
    const fields = line.trim().split(/\s+/);
    const marker = fields[0]?.startsWith('@') ? fields.shift() : undefined;
    const [hosts, type, key] = fields;
    if (!hosts || !type || !key || hosts.startsWith('#') || (marker && marker !== '@revoked')) return [];
    return matchesHosts(hosts, name) ? [{ type, key, revoked: marker !== undefined }] : [];
  });
}

export function judgeKey(known: readonly KnownKey[], key: Buffer): 'trusted' | 'revoked' | 'changed' | 'unknown' {
  const same = known.filter((entry) => entry.key === key.toString('base64'));
  if (same.length > 0) return same.some((entry) => entry.revoked) ? 'revoked' : 'trusted';
  return known.some((entry) => !entry.revoked) ? 'changed' : 'unknown';
}
