import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { FUZZ_TIMEOUT, THROUGH_ROLES, valueMutantsOf } from '../../support/mutants.js';
import { valuesAsOthersRead } from '../../support/other-reader.js';
import { ALICE, BOB, credentials } from '../../simulator/core.js';
import { startWithIpsec } from '../../simulator/ipsec.js';
import { CHALLENGE, SECURITY_CLIENT, SECURITY_VERIFY } from '../../support/specimens.js';

const MORE = ['0', '65536', ';x=<', ',x=<', ',y=>', `,username="${BOB.privateId}"`, ',integrity-protected=yes'];
const OFFER = { text: SECURITY_CLIENT, spiC: 1111, spiS: 2222, portC: 5062, portS: 5064 };
/** Longer than any registration or set of these tests lasts. */
const ALL_ENDS_MS = 15 * 60_000;

/** Each run has a world of its own, which must be left without an exception or an association. */
async function inAnyWorld(arbitrary, story) {
  const run = async (value, sos) => {
    const world = await startWithIpsec({ failover: { probeIntervalMs: 0 }, ue: { sos, port: OFFER.portS } });
    world.ue.propose = () => (world.ue.proposal = OFFER);
    await story(world, value);
    await world.clock.advance(ALL_ENDS_MS);
    expect([world.eventsOf('exception'), world.saSetCount(), world.transactionCount]).toEqual([[], 0, 0]);
    await world.shutDown();
  };
  const numRuns = Math.ceil(THROUGH_ROLES.numRuns / 3);
  await fc.assert(fc.asyncProperty(arbitrary, fc.boolean(), run), { ...THROUGH_ROLES, numRuns });
}

/** One of the headers, damaged. */
const oneDamaged = (headers) =>
  fc.oneof(
    ...Object.entries(headers).map(([name, value]) => valueMutantsOf(value, MORE).map((text) => ({ [name]: text }))),
  );

const asCoreReads = (request, name) => request.values('Authorization').flatMap((one) => valuesAsOthersRead(one, name));
const vouched = ({ icscf }) =>
  icscf.all('REGISTER').filter((one) => asCoreReads(one, 'integrity-protected').includes('yes'));
const finals = (peer) => peer.received.filter(({ status }) => status >= 200);

describe('the security agreement', FUZZ_TIMEOUT, () => {
  it('answers a damaged first REGISTER, vouches for none, and has an SA set only for what it tells the phone', async () => {
    const headers = oneDamaged({ 'Security-Client': SECURITY_CLIENT, Authorization: credentials(ALICE) });
    await inAnyWorld(headers, async (world, damaged) => {
      world.ue.propose();
      await world.ue.sendRegister({ headers: damaged });
      if (world.icscf.all('REGISTER').length > 0) await world.sendChallenge();
      const statuses = finals(world.phone).map(({ status }) => status);
      expect(statuses).toEqual([expect.toBeOneOf([400, 401, 403, 494])]);
      expect([vouched(world), world.saSetCount()]).toEqual([[], Number(statuses[0] === 401)]);
      world.fallback.always('INVITE', 486);
      await world.phone.invite('urn:service:sos');
      expect(world.fallback.take('INVITE').values('P-Asserted-Identity')).toEqual([]);
    });
  });

  it('answers after a damaged challenge, and shows the phone no key', async () => {
    await inAnyWorld(valueMutantsOf(CHALLENGE, MORE), async (world, challenge) => {
      world.ue.propose();
      await world.ue.sendRegister();
      await world.icscf.reply(world.icscf.take('REGISTER'), 401, { 'WWW-Authenticate': challenge });
      const [{ status, raw }] = finals(world.phone);
      expect(world.saSetCount()).toBe(Number(status === 401));
      expect(['ck', 'ik'].flatMap((name) => valuesAsOthersRead(raw.replaceAll('\r\n', ' '), name))).toEqual([]);
    });
  });

  it('vouches for a damaged second REGISTER only if it still names our ports and SPIs, and the phone’s', async () => {
    const headers = oneDamaged({ 'Security-Client': SECURITY_CLIENT, 'Security-Verify': SECURITY_VERIFY });
    await inAnyWorld(headers, async (world, damaged) => {
      const { nonce, set } = await world.challenge(world.ue);
      // Our SPIs are drawn at random, so the damage is done first and they are put in afterwards.
      const verify = (damaged['Security-Verify'] ?? SECURITY_VERIFY)
        .replace('hmac-md5-96', 'hmac-sha-1-96;ealg=aes-cbc')
        .replace('spi-c=3', `spi-c=${set.theirs['spi-c']}`)
        .replace('spi-s=4', `spi-s=${set.theirs['spi-s']}`);
      const sent = await world.ue.sendRegister({ nonce, headers: { ...damaged, 'Security-Verify': verify } });
      const names = ['spi-c', 'spi-s', 'port-c', 'port-s'];
      const numbers = (text) => names.map((name) => Number(valuesAsOthersRead(text, name)[0])).join();
      const intact =
        numbers(verify) === numbers(set.server) && numbers(sent.header('Security-Client')) === numbers(SECURITY_CLIENT);
      const outcome = vouched(world).length > 0 ? 'vouched' : finals(world.ue)[0].status;
      expect(intact ? ['vouched', 403] : [403]).toContain(outcome);
    });
  });

  it('vouches over an established SA set for no user name but its own', async () => {
    await inAnyWorld(valueMutantsOf(credentials(ALICE), MORE), async (world, Authorization) => {
      await world.authenticate(world.ue);
      await world.ue.sendRegister({ headers: { Authorization, To: `<${BOB.aor}>` } });
      const names = vouched(world).flatMap((request) => asCoreReads(request, 'username'));
      expect(new Set(names)).toEqual(new Set([ALICE.privateId]));
    });
  });
});

describe('the Via of a REGISTER', FUZZ_TIMEOUT, () => {
  it('is refused, or shows the core no address but the source, however it is damaged', async () => {
    const vias = fc.oneof(
      ...['10.9.0.1', '10.9.0.77'].map((host) =>
        valueMutantsOf(';branch=z9hG4bK1;keep', [
          ';x=<',
          ';x="',
          ';y=>',
          ';received=10.9.0.77',
          ' received=10.9.0.77',
        ]).map((params) => ({ host, Via: `SIP/2.0/UDP ${host}:5060;a${params}` })),
      ),
    );
    await inAnyWorld(vias, async (world, { host, Via }) => {
      await world.sendRegister({ headers: { Via } });
      for (const request of world.icscf.all('REGISTER')) {
        const received = valuesAsOthersRead(request.values('Via').at(-1), 'received');
        expect(received.length > 0 ? received : [host]).toEqual(['10.9.0.1']);
      }
    });
  });
});
