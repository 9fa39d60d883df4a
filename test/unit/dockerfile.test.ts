import { expect, test } from 'vitest';
import { readDockerfile } from '../../src/images/dockerfile.ts';
import { withoutSyntaxDirective } from '../../src/images/dockerfile-syntax.ts';

test('the parents of a Dockerfile', () => {
  const dockerfile = [
    '# FROM comment',
    'ARG BASE',
    'ARG GO=1.22 DB',
    'from golang:${GO} \\\r\n  AS Build',
    'ARG GO=other',
    'FROM ${BASE}',
    'FROM ${DB:-redis}',
    'FROM scratch',
    'COPY --from=build /a /a',
    'COPY --from=0 /a /a',
    'COPY --from=busybox:1 /a /a',
  ].join('\n');
  const plain = { features: [], usesBase: true };
  expect(readDockerfile(dockerfile, {})).toEqual({ ...plain, images: ['golang:1.22', 'redis', 'busybox:1'] });
  const images = ['golang:2', 'alpine', 'valkey', 'busybox:1'];
  expect(readDockerfile(dockerfile, { BASE: 'alpine', GO: '2', DB: 'valkey' })).toEqual({
    ...plain,
    usesBase: false,
    images,
  });
});

test('a target needs only the images of the stages that lead to it', () => {
  const dockerfile = `FROM --platform=$BUILDPLATFORM golang AS build
    RUN --mount=type=bind,from=tools:1,target=/t make
    FROM --platform=linux/arm64 other AS foreign
    FROM build AS dev
    COPY --from=editor / /
    FROM alpine AS alpine
    COPY --from=0 /a /a`;
  expect(readDockerfile(dockerfile, {}, 'Alpine').images).toEqual(['alpine', 'golang', 'tools:1']);
  expect(readDockerfile(dockerfile, {}).images).toEqual(['golang', 'tools:1', 'editor', 'alpine']);
});

test.each([
  ['RUN cat >/f <<EOF\nFROM b\nEOF', ['here-documents']],
  ['RUN <<"A" cat && 3<<-B cat\r\nfrom b import c\r\nA\r\n\tFROM c\r\n\tB\r\n', ['here-documents']],
  ['RUN cat \\\n  # note\n  << EOF >/f\nFROM b\nEOF', ['here-documents']],
  ['ONBUILD COPY <<EOF /f', ['here-documents']],
  ['RUN echo "a <<EOF" \'b <<EOF\' $(( 1 <<2 )); let a << b; cat <<<word', []],
  ['ENV A <<EOF\nCOPY --chown=1 a --link /', []],
  ['COPY --link --chmod=644 a /\nRUN --network=none true', ['COPY --link', 'COPY --chmod', 'RUN --network']],
  ['ARG TARGETARCH TARGETOS=linux', ['$TARGETARCH']],
])('%j needs %j', (text, features) => {
  expect(readDockerfile(`FROM a\n${text}`, {})).toMatchObject({ features, images: ['a'] });
});

test('the frontend is named only at the top, and leaving it out keeps the other directives and the line numbers', () => {
  const text = '\uFEFF#Syntax = docker/dockerfile:1\r\n# escape=`\r\nFROM `\r\n a';
  expect(readDockerfile(text, {})).toMatchObject({ frontend: 'docker/dockerfile:1', images: ['a'] });
  expect(withoutSyntaxDirective(text)).toBe('# escape=`\r\n\nFROM `\r\n a');
  expect(readDockerfile('\n# syntax=other\nFROM a', {}).frontend).toBeUndefined();
});
