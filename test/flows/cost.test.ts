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

  it.each([
    ['thousands of preferred identities', 'a:b,'.repeat(15_000)],
    [
      'a preferred number with thousands of parameters',
      `<sip:1${Array.from({ length: 10_000 }, (_, at) => `;${at}`).join('')}@b;user=phone>`,
    ],
  ])('a call with %s, on a flow with many registrations', async (_, preferred) => {
    const world = await startWithCore();
    const associated = Array.from({ length: 64 }, (_, at) => `sip:+1202555${at}@example.net;user=phone`);
    for (const user of 'abcdefgh') {
      await world.register({ who: { ...ALICE, associated }, headers: { Contact: `<sip:${user}@10.9.0.1>` } });
    }
    const call = () => world.phone.invite('tel:112', { 'P-Preferred-Identity': preferred });
    expect(await millisecondsOf(call)).toBeLessThan(250);
  });
});
