import { describe, expect, it } from 'vitest';
import { ALICE, startWithCore } from '../../simulator/core.js';

// What these cost is measured by bench/linearity.js.
describe('a value that fills a datagram', () => {
  const SPACES = ' '.repeat(60_000);

  it('in the To of a REGISTER is cut down to the address', async () => {
    const { register } = await startWithCore();
    const { request } = await register({ headers: { To: `a${SPACES}"b" <${ALICE.aor}>` } });
    expect(request.header('To')).toBe(`<${ALICE.aor}>`);
  });

  it('in Authorization does not hide a stray quote', async () => {
    const { sendRegister, phone } = await startWithCore();
    await sendRegister({ headers: { Authorization: `Digest a=${SPACES}b"` } });
    expect(phone.story).toEqual([400]);
  });

  it.each([
    ['thousands of identities, of which only the first four count', `${'a:b,'.repeat(15_000)}<${ALICE.tel}>`],
    [
      'a number with thousands of parameters',
      `<sip:1${Array.from({ length: 10_000 }, (_, at) => `;${at}`).join('')}@b;user=phone>`,
    ],
  ])('in P-Preferred-Identity leaves the caller its default identity: %s', async (_, preferred) => {
    const world = await startWithCore();
    await world.register();
    expect(await world.assertedFor(world.phone, { 'P-Preferred-Identity': preferred })).toEqual(ALICE.associated);
  });
});
