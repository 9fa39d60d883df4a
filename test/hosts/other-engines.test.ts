import { describeEngine } from './describe-engine.ts';

describeEngine('podman-rootless');
describeEngine('docker-rootless');
describeEngine('docker-containerd');
describeEngine('docker-userns');
