import fc from 'fast-check';
import { expect, test } from 'vitest';
import { encodeFrame, frameDecoder } from '../../src/control/frames.ts';
import { seedFiles } from '../../src/machines/disk/cloud-init.ts';
import { forWindows } from '../../src/machines/disk/windows-requests.ts';
import { judgeProcessor } from '../../src/machines/vm/accelerator.ts';

test('frames survive being cut anywhere', () => {
  const frames = fc.array(fc.tuple(fc.nat(), fc.integer({ min: 1, max: 8 }), fc.uint8Array()));
  fc.assert(
    fc.property(frames, fc.integer({ min: 1, max: 40 }), (list, step) => {
      const sent = list.map(([channel, type, bytes]) => [channel, { type, payload: Buffer.from(bytes) }] as const);
      const bytes = Buffer.concat(sent.map(([channel, frame]) => encodeFrame(channel, frame)));
      const received = [];
      const decode = frameDecoder((channel, frame) => received.push([channel, frame]));
      for (let at = 0; at < bytes.length; at += step) decode(bytes.subarray(at, at + step));
      expect(received).toEqual(sent);
    }),
    { seed: 1 },
  );
});

test('text on a control connection is refused, not waited for', () => {
  expect(() => frameDecoder(() => {})(Buffer.from('exec format error\n'))).toThrow('other than frames');
});

test('a seed keeps a name that YAML would read as a number or a boolean', () => {
  expect(seedFiles('no', 'key', '52:54:00:00:00:01', [])['meta-data']).toContain('"local-hostname":"no"');
});

test("Windows gets arguments quoted as its programs split them, and shell strings in the machine's language", () => {
  const argv = ['tool.exe', 'plain', 'two words', '', 'say "hi"', 'C:\\a b\\', 'x\\"y'];
  expect(forWindows({ op: 'spawn', argv }, 'cmd')).toMatchObject({
    program: 'tool.exe',
    arguments: String.raw`plain "two words" "" "say \"hi\"" "C:\a b\\" "x\\\"y"`,
  });
  const shellString = { op: 'service', argv: ['sh', '-c', 'echo "é"'] } as const;
  expect(forWindows(shellString, 'cmd')).toMatchObject({ program: 'cmd.exe', arguments: '/d /s /c "echo "é""' });
  const encoded = forWindows(shellString, 'powershell').arguments.split(' ').at(-1);
  expect(Buffer.from(encoded, 'base64').toString('utf16le')).toBe('echo "é"');
});

test('KVM counts only on a processor that has hardware virtualization', () => {
  const judge = (flags: string, microcode = '0x1', kernel = '6.1.0') =>
    judgeProcessor(`processor\t: 0\nmodel name\t: Chip\nmicrocode\t: ${microcode}\nflags\t\t: ${flags}\n`, kernel);
  const [intel, amd] = [judge('fpu vmx sse'), judge('fpu sse svm')];
  for (const probe of [intel, amd]) expect(probe).toEqual({ usable: true, cpu: expect.stringMatching(/^Chip \(/) });
  for (const other of [amd, judge('fpu vmx sse', '0x2'), judge('fpu vmx sse', '0x1', '6.2.0')])
    expect(other).not.toEqual(intel);
  expect(judge('fpu hypervisor svm_lock vmmcall')).toMatchObject({
    usable: false,
    problem: expect.stringContaining('VT-x'),
  });
});
