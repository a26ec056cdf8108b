import { writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { IpBatch } from '../../../src/pcscf/ipsec/ip-batch.js';
import { temporaryFolder } from '../../support/cleanup.js';
import { ManualClock } from '../../simulator/clock.js';

/** Stands in for `ip`, which knows none of these commands but the receipt. */
const SCRIPT = `#!/bin/sh
while read -r command rest; do
  case $command in
    link) echo '1: lo: <LOOPBACK>' ;;
    who) echo "$$ $*" ;;
    quit) echo first; echo second; exit 0 ;;
    complain) echo "Error: argument \\"$rest\\" is wrong" >&2; exit 255 ;;
    stall) read -r _; read -r _ ;;
  esac
done
`;

function start() {
  const folder = temporaryFolder();
  writeFileSync(join(folder, 'ip'), SCRIPT, { mode: 0o755 });
  vi.stubEnv('PATH', folder + delimiter + process.env.PATH);
  const clock = new ManualClock();
  const ip = new IpBatch(clock);
  onTestFinished(() => (ip.close(), void vi.unstubAllEnvs()));
  async function list(command) {
    const lines = [];
    await ip.list(command, (line) => lines.push(line));
    return lines;
  }
  return { ip, clock, list };
}

describe('ip', () => {
  it('is one process for all commands, none of which is in its command line', async () => {
    const { ip, list } = start();
    const first = await list('who');
    await ip.run(['one', 'two']);
    expect([first, await list('who')]).toEqual([[expect.stringMatching(/^\d+ -oneline -batch -$/)], first]);
  });

  it('has the key cut from its complaint, and is started again', async () => {
    const { ip, list } = start();
    await expect(ip.run([`complain 0x${'c0ffee11'.repeat(4)}`])).rejects.toThrow(/^Error: argument "…" is wrong$/);
    expect(await list('who')).toHaveLength(1);
  });

  it('may exit after a listing, but not in the middle of changes', async () => {
    const { ip, list } = start();
    expect(await list('quit')).toEqual(['first', 'second']);
    await expect(ip.run(['quit'])).rejects.toThrow('ip ended with 0');
  });

  it('is replaced when it hangs', async () => {
    const { ip, clock, list } = start();
    const outcome = ip.run(['stall']).catch(({ message }) => message);
    await clock.advance(20_000);
    expect([await outcome, (await list('who')).length]).toEqual(['ip does not answer', 1]);
  });
});
