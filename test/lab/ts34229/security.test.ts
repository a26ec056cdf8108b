import { describe, expect, test } from 'vitest';
import { protectedRequest, sameProtection, securityClient } from '../../../src/lab/ts34229/security-requirements.js';
import { parseMessage } from '../../../src/sip/message/parse.js';
import { startWithIpsec } from '../../simulator/ipsec.js';

const message = (...lines) => parseMessage(Buffer.from([...lines, 'Content-Length: 0', '', ''].join('\r\n')));
const register = (...lines) => message('REGISTER sip:example.net SIP/2.0', ...lines);

const CLIENT =
  'Security-Client: ipsec-3gpp; alg=hmac-sha-1-96; ealg=null; spi-c=19000001; spi-s=3750000002; port-c=44001; port-s=43002';
const SERVER =
  'ipsec-3gpp;q=0.1;prot=esp;mod=trans;spi-c=3001;spi-s=3002;port-c=5064;port-s=5063;alg=hmac-sha-1-96;ealg=null';
const SOUND = [
  'Via: SIP/2.0/UDP 192.0.2.11:43002;branch=z9hG4bKa',
  'Require: precondition, sec-agree',
  'Proxy-Require: sec-agree',
  CLIENT,
  'Security-Verify: ipsec-3gpp;alg=hmac-sha-1-96;mod=trans;port-c=5064;port-s=5063;prot=esp;q=0.100;spi-c=3001;spi-s=3002',
].join('\r\n');

const judge = (text, port = 5063, challenge = [`Security-Server: ${SERVER}`]) =>
  protectedRequest(
    { message: register(text), flow: { listener: { port } } },
    register(CLIENT),
    message('SIP/2.0 401 Unauthorized', ...challenge),
  );

describe('Security-Client', () => {
  test('may have spaces, no prot or mod, and an SPI above 2^31', () => {
    expect(securityClient(register(CLIENT))).toEqual([]);
  });

  test.each([
    ['ipsec-3gpp', 'tls', 'no Security-Client'],
    [' alg=hmac-sha-1-96;', '', 'no alg'],
    ['3750000002', '4294967296', 'no spi-s'],
    ['44001', '5061', 'no port-c'],
    ['ealg=null', 'prot=ah', 'other than esp'],
  ])('is faulted when %s becomes "%s"', (from, to, fault) => {
    expect(securityClient(register(CLIENT.replace(from, to)))).toEqual([expect.stringContaining(fault)]);
  });
});

describe('a protected request', () => {
  test('may reorder and respell Security-Verify', () => {
    expect(judge(SOUND)).toEqual([]);
  });

  test.each([
    ['spi-s=3002', 'spi-s=3003', 'Security-Verify differs'],
    ['Security-Verify', 'X', 'Security-Verify is missing'],
    ['spi-c=19000001', 'spi-c=5', 'Security-Client is not that of'],
    [', sec-agree', '', 'Require lacks'],
    ['Proxy-Require', 'X', 'Proxy-Require lacks'],
    [':43002;', ':44001;', 'protected server port 43002'],
  ])('is faulted when %s becomes "%s"', (from, to, fault) => {
    expect(judge(SOUND.replace(from, to))).toEqual([expect.stringContaining(fault)]);
  });

  test('is faulted at the unprotected port, and where nothing was agreed', () => {
    expect(judge(SOUND, 5060)).toEqual(['it did not come to the protected port 5063']);
    expect(judge(SOUND, 5063, [])).toEqual([expect.stringContaining('no Security-Server')]);
  });
});

test("a request is faulted unless it comes over its own registration's associations", async () => {
  const seen = [];
  const pcscf = (direction, message, flow) => direction === 'in' && message.method && seen.push({ message, flow });
  const equip = () => ({ taps: { pcscf }, observe() {}, attach() {} });
  const world = await startWithIpsec({}, { equip });
  const sos = await world.newUe({ sos: true, port: 6400 });
  for (const phone of [world.ue, sos]) await world.authenticate(phone);
  const { flow } = seen.findLast(({ message }) => message.method === 'REGISTER');

  const faults = [];
  for (const sender of [sos, world.ue, world.phone]) {
    await sender.invite('urn:service:sos');
    faults.push(sameProtection(seen.at(-1), flow, 'the emergency registration'));
  }
  const fault = 'it did not come over the security associations of the emergency registration';
  expect(faults).toEqual([[], [fault], [fault]]);
});
