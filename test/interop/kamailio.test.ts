import { describe, expect, test } from 'vitest';
import { baresipCommand, BYE_ACCEPTED, REGISTERED, startBaresip } from '../support/third-party/baresip.js';
import { kamailioCommand, kamailioRegEvent, passwordOf, startKamailio } from '../support/third-party/kamailio.js';
import { needs } from '../support/needs.js';
import { freePort, LOOPBACK } from '../support/ports.js';
import { sipUri, startCore } from '../support/program.js';
import { sippCommand, startSipp } from '../support/third-party/sipp.js';
import { tsharkCommand, verdictOn, wiretap } from '../support/third-party/tshark.js';
import { configFor, DIALS, IS_REFUSED, PHONE_KEYS } from './calls.js';

const ALICE = '<sip:alice@ims.invalid>';
const TAKES_A_CALL = ['dialog/invited', 'psap/ring', 'psap/answer', 'dialog/take-bye'];
const [ORDINARY, EMERGENCY] = ['transport=udp', 'sos'];

const assertedIn = (text) => [...text.matchAll(/^P-Asserted-Identity: (.*)/gm)].flatMap(([, all]) => all.split(/, */));

/** Kamailio behind our P-CSCF. Alice is played by baresip, or by one run of SIPp after another on one port. */
async function startNet({ ims = true, regEvent = false, env = {} }) {
  const [kamailio, psapPort, alicePort] = [await startKamailio({ ims, regEvent }), await freePort(), await freePort()];
  const pcscf = { core: [sipUri('', kamailio.port)], regEvent };
  const core = await startCore({ ...configFor(psapPort, 'udp'), pcscf, log: { level: 'debug' } }, { env });

  async function sipp(parts, keys, { port = alicePort, to = core.ports.pcscf } = {}) {
    const login = { user: 'alice', password: passwordOf('alice') };
    const end = await startSipp(parts, { port, to, login, keys: { ...PHONE_KEYS, user: 'alice', ...keys } });
    await end.completed();
    return end;
  }

  async function softphone(user) {
    const account = { regint: 600, auth_pass: passwordOf(user), outbound: `"${sipUri('', core.ports.pcscf)}"` };
    const phone = await startBaresip(user, { domain: 'ims.invalid', account });
    await phone.child.prints(REGISTERED);
    return phone;
  }

  const startPsap = () => startSipp(TAKES_A_CALL, { port: psapPort, keys: { user: 'psap' } });

  /** Resolves with the identities that the PSAP was given. */
  async function callForHelp() {
    const psap = await startPsap();
    await Promise.all([sipp([...DIALS, 'dialog/bye'], {}), psap.completed()]);
    return assertedIn(psap.received('INVITE').text);
  }

  async function callBack() {
    const parts = TAKES_A_CALL.filter((part) => part !== 'psap/ring');
    const phone = await startSipp(parts, { port: alicePort, keys: { user: 'alice' } });
    const keys = { user: 'psap', dial: 'sip:alice@ims.invalid' };
    const psap = await sipp(['psap/call-back', 'dialog/bye'], keys, { port: psapPort, to: kamailio.port });
    await phone.completed();
    return { phone, psap };
  }

  const register = (kind, expires = 600, from?) => sipp(['phone/register'], { kind, expires }, from);
  return { kamailio, core, alicePort, psapPort, sipp, softphone, startPsap, callForHelp, callBack, register };
}

describe.each([
  ['with Service-Route and P-Associated-URI', true, [ALICE, '<tel:+12025550111>']],
  ['without them', false, [ALICE]],
])('Kamailio as the registrar, %s:', (_, ims, identities) => {
  needs(kamailioCommand(), baresipCommand(), sippCommand());

  test('baresip registers through us, and calls 112 with its identities asserted', async () => {
    const net = await startNet({ ims });
    const [alice, psap] = [await net.softphone('alice'), await net.startPsap()];
    expect(alice.child.output).toMatch(/^SIP\/2\.0 401 /m);
    alice.dial('sip:112@ims.invalid');
    await alice.event('CALL_ESTABLISHED');
    alice.hangUp();
    await psap.completed();
    expect(assertedIn(psap.received('INVITE').text)).toEqual(identities);
  });

  test.each(['caller', 'callee'])(
    'an ordinary call goes there and back on our Path, and the %s hangs up',
    async (who) => {
      const net = await startNet({ ims });
      const [alice, bob] = [await net.softphone('alice'), await net.softphone('bob')];
      alice.dial('sip:bob@ims.invalid');
      await bob.event('CALL_INCOMING');
      const [invite] = await bob.child.prints(/^INVITE .*?\r\n\r\n/ms);
      const hops = [...invite.matchAll(/^Via: \S+ [\d.]+:(\d+)/gm)].map(([, port]) => Number(port));
      expect(hops).toEqual([net.core.ports.pcscf, net.kamailio.port, net.core.ports.pcscf, alice.port]);
      expect([assertedIn(invite), /^X-Came-By: (.*)/m.exec(invite)[1]]).toEqual([
        [ALICE],
        ims ? 'service-route' : 'address',
      ]);
      expect(invite).not.toContain('P-Charging-Vector');

      bob.answer();
      await Promise.all([alice, bob].map((end) => end.event('CALL_ESTABLISHED')));
      expect(await Promise.all([alice.hearsAudio(), bob.hearsAudio()])).toEqual([LOOPBACK, LOOPBACK]);
      const [leaving, left] = who === 'caller' ? [alice, bob] : [bob, alice];
      leaving.hangUp();
      await left.event('CALL_CLOSED');
      await leaving.child.prints(BYE_ACCEPTED);
    },
  );

  test('baresip gets the 504 once Kamailio has gone, and still calls 112 with its identities', async () => {
    const net = await startNet({ ims });
    const [alice, psap] = [await net.softphone('alice'), await net.startPsap()];
    await net.kamailio.child.stop('SIGTERM');
    alice.dial('sip:bob@ims.invalid');
    await alice.child.prints(/^SIP\/2\.0 504 .*<type>restoration</ms);
    alice.dial('sip:112@ims.invalid');
    await alice.child.prints(/Call established/);
    alice.hangUp();
    await psap.completed();
    expect(assertedIn(psap.received('INVITE').text)).toEqual(identities);
  });

  test('an emergency registration lives beside the ordinary one, and outlives it', async () => {
    const net = await startNet({ ims });
    const callsBob = (parts) => net.sipp(parts, { dial: 'sip:bob@ims.invalid' });
    await net.register(ORDINARY);
    const { text } = (await net.register(EMERGENCY)).received('SIP/2.0 200');
    expect(text.match(/(?<=<sip:alice@[\d.:]+;)[^>]+/g).sort()).toEqual([EMERGENCY, ORDINARY]);
    expect(await net.callForHelp()).toEqual(identities);
    const ordinary = await callsBob(['phone/invite', 'dialog/not-found', 'phone/ack-failure']);
    expect(ordinary.received('SIP/2.0 404').text).toMatch(/^Server: kamailio/m);

    await net.register(ORDINARY, 0);
    await callsBob(IS_REFUSED);
    expect(await net.callForHelp()).toEqual(identities);
  });

  test('a phone with only an emergency registration is reached by a callback, and by no other call', async () => {
    const net = await startNet({ ims });
    await net.register(EMERGENCY);
    await net.sipp(IS_REFUSED, { dial: 'sip:alice@ims.invalid' }, { port: net.psapPort, to: net.kamailio.port });
    const { phone, psap } = await net.callBack();
    expect(phone.received('INVITE').text).toMatch(/^INVITE sip:alice@\S+;sos .*^Priority: psap-callback/ms);
    expect(assertedIn(psap.received('SIP/2.0 200').text)).toEqual([ALICE]);
  });
});

describe('Kamailio as the notifier of the reg event', () => {
  needs(kamailioCommand(), kamailioRegEvent(), sippCommand());

  test('ends a registration that is removed there', async () => {
    const net = await startNet({ regEvent: true });
    await net.register(ORDINARY);
    await net.kamailio.child.prints(/NOTIFY got 200/);
    expect(await net.callForHelp()).toEqual([ALICE, '<tel:+12025550111>']);

    await net.register(ORDINARY, 0, { to: net.kamailio.port });
    await net.core.processes[0].prints(/ended-by-network/);
    expect(await net.callForHelp()).toEqual([]);
  });
});

describe('tshark', () => {
  needs(tsharkCommand(), kamailioCommand(), kamailioRegEvent(), sippCommand());

  test('finds nothing malformed in what is sent for a registered phone', async () => {
    const tap = wiretap();
    const net = await startNet({ regEvent: true, env: tap.env });
    await net.register(ORDINARY);
    await net.kamailio.child.prints(/NOTIFY got 200/);
    await net.sipp(['phone/invite', 'dialog/not-found', 'phone/ack-failure'], { dial: 'sip:bob@ims.invalid' });
    await net.callBack();
    await net.register(EMERGENCY);
    await net.callForHelp();
    await net.register(ORDINARY, 0);
    expect(await verdictOn('udp', tap.sent('udp'))).toEqual({
      kinds: expect.arrayContaining(['REGISTER', 'SUBSCRIBE', 'INVITE', 'ACK', 'BYE', '200', '401', '404']),
      complaints: [],
    });
  });
});
