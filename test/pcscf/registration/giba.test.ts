import { describe, expect, it } from 'vitest';
import { ALICE, startWithCore } from '../../simulator/core.js';
import { IDENTITIES, startWithPolicy } from '../../simulator/policy-server.js';
import { uriIn } from '../../simulator/sip-text.js';

const ABROAD = 'ims.mnc015.mcc234.3gppnetwork.org';
const VISITOR = { aor: `sip:${IDENTITIES.imsi}@${ABROAD}`, privateId: `${IDENTITIES.imsi}@${ABROAD}` };
const NUMBER = `tel:+${IDENTITIES.msisdn}`;
const AS_VISITOR = { From: `<${NUMBER}>;tag=v` };
const OFFERS_IPSEC = {
  'Security-Client': 'ipsec-3gpp;alg=hmac-sha-1-96;ealg=null;spi-c=1111;spi-s=2222;port-c=5062;port-s=5064',
  Require: 'sec-agree',
};

async function start(pcscf = {}) {
  const world = await startWithPolicy({ pcscf }, {}, startWithCore);
  world.pcrf.identities = IDENTITIES;
  world.icscf.always('REGISTER', 403);
  /** Without Authorization, unless `headers` has one. */
  async function byGiba({ phone = world.phone, headers = {}, ...options } = {}) {
    await world.sendRegister({
      phone,
      who: VISITOR,
      sos: true,
      headers: { Authorization: undefined, ...headers },
      ...options,
    });
    await world.clock.advance(4500);
    return phone.received.findLast(({ status }) => status >= 200);
  }
  return Object.assign(world, { byGiba });
}

describe("a visitor's emergency registration that the core refuses", () => {
  it.each([
    ['with IPsec', { ipsec: {} }],
    ['where IPsec is required', { ipsec: { required: true } }],
    ['without IPsec', {}],
    ['without a core', { core: [] }],
    ['where unregistered calls are not allowed', { unregistered: 'redirect' }],
  ])('gets a 420, then a 200 with its number, and calls with that number, %s', async (_, pcscf) => {
    const world = await start(pcscf);
    const { phone, pcrf } = world;
    await world.sendRegister({ who: VISITOR, sos: true, headers: OFFERS_IPSEC });
    expect(phone.take(420).header('Unsupported')).toBe('sec-agree');
    const ok = await world.byGiba({ headers: { Expires: 600_000 } });
    expect([ok.status, ok.header('P-Associated-URI'), ok.header('Contact')]).toEqual([
      200,
      `<${NUMBER}>`,
      `<${phone.uri};sos>;expires=1800`,
    ]);
    expect([world.icscf.all('REGISTER').length <= 1, pcrf.sessions.size]).toEqual([true, 0]);
    expect(pcrf.requests[0]).toMatchObject({ ueAddress: phone.address, service: 'sos', wantsIdentities: true });
    pcrf.goDown();
    expect(await world.assertedFor(phone, AS_VISITOR)).toEqual([NUMBER]);
  });

  it.each([`sip:+${IDENTITIES.msisdn}@${ABROAD}`, VISITOR.aor])(
    'gives a call from %s its number while the server is down',
    async (from) => {
      const world = await start();
      await world.byGiba();
      world.pcrf.goDown();
      expect(await world.assertedFor(world.phone, { From: `<${from}>;tag=v` })).toEqual([NUMBER]);
    },
  );

  it('is accepted when the core is dead too, and is good for no ordinary call', async () => {
    const world = await start();
    delete world.icscf.handlers.REGISTER;
    const ok = await world.byGiba();
    await world.phone.invite(ALICE.tel, AS_VISITOR);
    expect([ok.status, world.phone.story.at(-1)]).toEqual([200, 403]);
  });

  it('names its Path in a 380, so that the phone trusts it', async () => {
    const world = await start();
    const ok = await world.byGiba();
    await world.phone.invite('tel:140', AS_VISITOR);
    expect(uriIn(world.phone.take(380).header('P-Asserted-Identity'))).toBe(uriIn(ok.header('Path')));
  });

  it.each([
    ["claims another's IMSI", { who: { aor: `sip:234150000000999@${ABROAD}` } }],
    [
      'is of our own subscriber',
      { who: { aor: ALICE.aor } },
      { identities: { ...IDENTITIES, imsi: ALICE.aor.slice(4, 19) } },
    ],
    ['comes over Wi-Fi', { headers: { 'P-Access-Network-Info': 'IEEE-802.11n' } }],
    ['comes through NAT', { headers: { Via: 'SIP/2.0/UDP 192.168.1.20:5060;branch=z9hG4bKn' } }],
    ['has no number in the network', {}, { identities: { imsi: IDENTITIES.imsi } }],
    ['finds a server that tells nothing', {}, { identities: undefined }],
    ['finds a silent server', {}, { delayMs: 4000 }],
    ['finds GIBA turned off', {}, {}, { bearers: { giba: false } }],
  ])('is invited to call without one if it %s', async (_, options, server = {}, pcscf = {}) => {
    const world = await start(pcscf);
    Object.assign(world.pcrf, server);
    const refusal = await world.byGiba(options);
    expect([refusal.status, refusal.body]).toEqual([403, expect.stringContaining('anonymous-emergencycall')]);
    await world.clock.advance(10_000);
    expect(world.pcrf.sessions.size).toBe(0);
  });
});

describe('the address of a registration by GIBA', () => {
  it('does not make an ordinary registration', async () => {
    const world = await start();
    await world.byGiba();
    expect((await world.byGiba({ sos: false })).status).toBe(403);
  });

  it.each([
    ['the network is silent', {}, undefined, []],
    [
      'it claims the number, and has another',
      AS_VISITOR,
      { imsi: '262010000000001', msisdn: '12025550199' },
      ['tel:+12025550199'],
    ],
    ['it claims the number, and has none', AS_VISITOR, { imsi: '262010000000001' }, []],
    ['it claims the number, and has no SIM', AS_VISITOR, { imei: '352099001761481' }, []],
  ])('gives its next phone nothing of the visitor when %s', async (_, headers, identities, asserted) => {
    const world = await start();
    await world.byGiba();
    world.pcrf.identities = identities;
    expect(await world.assertedFor(world.phone, headers)).toEqual(asserted);
  });
});
