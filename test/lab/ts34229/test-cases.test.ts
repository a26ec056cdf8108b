import { describe, expect, test } from 'vitest';
import { SystemSimulator } from '../../../src/lab/ts34229/system-simulator.js';
import { TEST_CASES } from '../../../src/lab/ts34229/test-cases.js';
import { startBench, tampered } from '../bench.js';

/** Runs a test with the simulated phone, whose messages pass through `edit`. */
async function examine(name, edit = (text) => text, { cleanup, timeoutMs = 20_000, ...conditions } = {}) {
  const { world, pcscfOnLoopback, simulated } = await startBench({}, cleanup);
  const simulator = new SystemSimulator({
    messageLog: world.messageLog,
    callTaker: world.callTaker,
    simulated: { pcscf: pcscfOnLoopback, subscriber: simulated, network: tampered((text) => edit(text, world)) },
    print: () => undefined,
    ...{ ipsec: false, geolocation: true, timeoutMs, ...conditions },
  });
  const { steps } = await simulator.run(TEST_CASES.find((one) => one.name === name));
  const withVerdict = (wanted) => steps.filter(({ verdict }) => verdict === wanted);
  return { steps, withVerdict, failures: withVerdict('fail').map(({ id, notes }) => `${id}: ${notes.join('; ')}`) };
}

const change = (which, from, to) => (text) => (which.test(text) ? text.replace(from, to) : text);
const without = (which, name) => change(which, new RegExp(`^${name}:.*\r\n`, 'gm'), '');
const drop = (which) => (text) => (which.test(text) ? undefined : text);
const all =
  (...edits) =>
  (text) =>
    edits.reduce((edited, edit) => edit(edited), text);

const SOS_REGISTER = /^REGISTER[^]*;sos>/;
const FIRST_SOS_REGISTER = /^REGISTER[^]*CSeq: 1 [^]*;sos>/;
const SECOND_SOS_REGISTER = /^REGISTER[^]*CSeq: 2 [^]*;sos>/;
const SOS_INVITE = /^INVITE urn/;
const TEL_INVITE = /^INVITE tel/;

describe('with the simulated phone', () => {
  test.each(TEST_CASES.map(({ name }) => name))(
    '%s passes, and no step in SIP goes unobserved but IPsec',
    async (name) => {
      const { failures, withVerdict } = await examine(name);
      expect(failures).toEqual([]);
      expect(withVerdict('not reached')).toEqual([]);
      for (const { title, notes } of withVerdict('not observed')) {
        expect(notes).toEqual([title.includes('Security-Verify') ? 'IPsec is off' : 'outside SIP']);
      }
    },
  );

  test('19.1.1 passes with the forms of Release 9', async () => {
    const edit = all(
      change(/^REGISTER/, ';sos>', ';reg-type=sos>'),
      without(SOS_INVITE, 'Geolocation-Routing'),
      change(SOS_INVITE, /^Geolocation: .*/m, '$&;inserted-by="phone";routing-allowed=yes'),
    );
    expect((await examine('19.1.1', edit)).failures).toEqual([]);
  });

  test.each(['19.1.1', '19.3.1', '10.1'])(
    '%s passes with a phone that is declared to send no Geolocation',
    async (name) => {
      expect((await examine(name, undefined, { geolocation: false })).failures).toEqual([]);
    },
  );

  test('a resynchronisation during the emergency registration is no fault', async () => {
    let resynchronised = false;
    const edit = (text, world) => {
      if (FIRST_SOS_REGISTER.test(text)) world.setting.sequenceNumbers.next('001010000000155', -32);
      resynchronised ||= text.includes('auts=');
      return text;
    };
    expect({ failures: (await examine('10.1', edit)).failures, resynchronised }).toEqual({
      failures: [],
      resynchronised: true,
    });
  });

  test('with IPsec off, a 420 after which the phone registers without is no fault', async () => {
    const demanding = (text) =>
      text.replace('z9hG4bK', 'z9hG4bKx').replace('Supported:', 'Require: sec-agree\r\nSupported:');
    const edit = (text) => (FIRST_SOS_REGISTER.test(text) ? [demanding(text), text] : text);
    expect((await examine('10.1', edit)).failures).toEqual([]);
  });

  test('where IPsec is demanded, each step of the agreement fails for a phone without it', async () => {
    expect((await examine('10.1', undefined, { ipsec: true })).failures).toEqual([
      '2: Require lacks sec-agree; Proxy-Require lacks sec-agree',
      expect.stringMatching(/^4: .*nothing was agreed/),
      expect.stringMatching(/^6: .*nothing was agreed/),
    ]);
  });

  test('a phone that offers no IPsec has that step not observed', async () => {
    const { steps } = await examine('10.1', without(/^REGISTER/, 'Security-Client'));
    expect(steps.find(({ title }) => title === 'Phone: Security-Client').verdict).toBe('not observed');
  });
});

describe('with a phone that misbehaves', () => {
  // prettier-ignore
  test.each([
    ['19.1.1', 'C.22/1', 'Geolocation is missing', without(SOS_INVITE, 'Geolocation')],
    ['19.1.1', 'C.22/1', 'no part of the body has the Content-ID', change(SOS_INVITE, 'Content-ID: <', 'Content-ID: <x')],
    ['19.1.1', 'C.22/1', 'does not have one usage-rules', change(SOS_INVITE, '<gp:usage-rules/>', '')],
    ['19.1.1', 'C.22/1', 'cannot be read', change(SOS_INVITE, '</presence>', '')],
    ['19.1.1', 'C.22/1', 'no cid URL', change(SOS_INVITE, '<cid:', '<sip:')],
    ['19.1.1', 'C.22/1', 'not an sos service URN', change(SOS_INVITE, /urn:service:sos/g, 'tel:112')],
    ['19.1.1', 'C.22/1', 'P-Preferred-Identity is not of', change(SOS_INVITE, 'Identity: <sip:+1', 'Identity: <sip:+4')],
    ['19.1.1', 'C.22/1', 'no cell', change(SOS_INVITE, /;utran-cell-id-3gpp=\w+/, '')],
    ['19.1.1', 'C.20/1', 'Supported lacks path', without(FIRST_SOS_REGISTER, 'Supported')],
    ['19.1.1', 'C.20/1', 'no port-s', change(FIRST_SOS_REGISTER, 'port-s=6300', 'port-s=5060')],
    ['19.1.1', 'C.20/3', 'was not accepted, but got 403', change(SECOND_SOS_REGISTER, 'response="', 'response="0')],
    ['19.1.1', '16', 'CSeq is 7, not 2', change(/^BYE/, 'CSeq: 2', 'CSeq: 7')],
    ['19.1.2', 'C.22/1', 'it has Geolocation', change(SOS_INVITE, 'Accept:', 'Geolocation: <cid:a@b>\r\nAccept:')],
    ['19.1.3', '8', 'one or two P-Preferred-Identity', without(SOS_INVITE, 'P-Preferred-Identity')],
    ['19.1.3', '10', 'To is not that of the 380', change(/^ACK/, /^(To: .*);tag=\w+/m, '$1')],
    ['19.1.5', '2', 'sendrecv, not sendonly', change(/^INVITE/, 'a=sendonly', 'a=sendrecv')],
    ['19.1.5', '19', 'inactive, not sendrecv', change(/^INVITE sip/, 'a=sendrecv', 'a=inactive')],
    ['19.3.1', '6', 'Geolocation is missing', without(/^UPDATE/, 'Geolocation')],
    ['19.3.1', '6', 'different ports', change(/^UPDATE/, /^(Contact: <sip:[\d.]+):\d+/m, '$1:9')],
    ['19.3.2', '2', 'the offer has no AMR', change(TEL_INVITE, 'AMR/8000', 'G729/8000')],
    ['19.3.2b', '2', 'From is not an identity', change(/^INVITE|^ACK/, /sip:\+12025550155/g, 'sip:001010000000155')],
    ['19.3.2c', '2', 'not the Service-Route', change(TEL_INVITE, /^Route: <sip:orig.*\r\n/m, '')],
    ['19.3.2c', '4', "the branch is not the INVITE's", change(/^ACK/, 'z9hG4bK', 'z9hG4bKx')],
    ['10.1', '2', 'no sos parameter', change(FIRST_SOS_REGISTER, ';sos>', ';reg-type=sos>')],
    ['10.1', '4', 'not AKAv1-MD5', change(SECOND_SOS_REGISTER, 'AKAv1-MD5', 'MD5')],
    ['10.1', '6', 'Geolocation-Routing is not yes', change(SOS_INVITE, 'Routing: yes', 'Routing: no')],
    ['10.1', '6', 'Content-Disposition', without(SOS_INVITE, 'Content-Disposition')],
    ['10.1', '6', '+sip.instance', change(SOS_INVITE, '155-0>"', '155-0;svn=01>"')],
    ['10.1', '12', 'the BYE got 481', change(/^SIP\/2.0 200[^]* BYE/, '200 OK', '481 Gone')],
    ['A.2.1', 'C.22/1', 'named "Anonymous"', change(SOS_INVITE, '"Anonymous" ', '')],
    ['A.2.1', 'C.22/1', 'Via has no rport', change(SOS_INVITE, ';rport', '')],
    ['A.2.1', 'C.22/1', 'Security-Verify', change(SOS_INVITE, 'Accept:', 'Security-Verify: ipsec-3gpp\r\nAccept:')],
  ])('%s fails at step %s alone: %s', async (name, id, cause, edit) => {
    const { failures } = await examine(name, edit);
    expect(failures.map((text) => text.split(': ')[0])).toEqual([id]);
    expect(failures[0]).toContain(cause);
  });

  test('a skipped emergency registration is named as such', async () => {
    const edit = change(SOS_REGISTER, /^REGISTER \S+([^]*CSeq: \d+) REGISTER/, 'INVITE urn:service:sos$1 INVITE');
    expect((await examine('19.1.2', edit)).failures).toEqual([
      expect.stringMatching(/^C.20\/1: .*sent an INVITE where/),
    ]);
  });

  test.concurrent.for([
    ['19.3.2', '4: no ACK came', drop(/^ACK/)],
    ['19.3.1', '6: no UPDATE came', drop(/^UPDATE/)],
    ['10.1', '10: no ACK came', drop(/^ACK/)],
    ['10.1', '12: the BYE got no 200', drop(/^SIP\/2.0 200[^]* BYE/)],
    [
      '19.1.1',
      'C.2: the phone requires sec-agree and got 420',
      change(/^REGISTER/, 'Supported:', 'Require: sec-agree\r\nSupported:'),
    ],
  ])('%s ends at step %s', async ([name, failure, edit], { expect, onTestFinished }) => {
    const { failures, steps } = await examine(name, edit, { timeoutMs: 6000, cleanup: onTestFinished });
    expect(failures).toEqual([expect.stringContaining(failure)]);
    const after = steps.slice(steps.findIndex(({ verdict }) => verdict === 'fail') + 1);
    expect(after.filter(({ verdict }) => verdict !== 'not reached')).toEqual([]);
  });
});
