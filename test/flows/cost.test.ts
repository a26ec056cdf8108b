import { describe, expect, it } from 'vitest';
import { ALICE, startWithCore } from '../support/sim-core.js';

/** Processor time, which a busy machine does not stretch. */
async function millisecondsOf(action) {
  const before = process.cpuUsage();
  await action();
  return process.cpuUsage(before).user / 1000;
}

describe('one datagram holds no other call up', () => {
  const SPACES = ' '.repeat(60_000);

  it.each([
    ['To', `a${SPACES}"b" <${ALICE.aor}>`],
    ['Authorization', `Digest a=${SPACES}b"`],
  ])('a REGISTER with a long run of spaces in %s', async (name, value) => {
    const { sendRegister } = await startWithCore();
    expect(await millisecondsOf(() => sendRegister({ headers: { [name]: value } }))).toBeLessThan(250);
  });
});
