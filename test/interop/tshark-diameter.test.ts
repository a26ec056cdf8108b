import { describe, expect, test } from 'vitest';
import { identityAvps, userLocation } from '../../src/lab/policy/rx-avps.js';
import { AA, AS, avp, DP, DW, message, P, RA, tgpp } from '../simulator/diameter.js';
import { needs } from '../support/needs.js';
import { AUDIO, CALL } from '../simulator/media-components.js';
import { simRx } from '../simulator/rx.js';
import { readFields, tsharkCommand } from '../support/third-party/tshark.js';

/** Every kind of message that the client sends. */
async function recordAll() {
  const before = ({ network }) => {
    const connect = network.connect.bind(network);
    network.connect = (options) => Object.assign(connect(options), { localAddress: () => '2001:db8::5' });
  };
  const { peers, client, clock, after, authorize } = await simRx({ before });
  const [peer] = peers;
  const { session } = await after(0, authorize({ ...CALL, wantsLocation: true, wantsIdentities: true }));
  const text = { ...AUDIO, number: 2, type: 'text', status: 'enabled-uplink', codecData: [] };
  const other = { number: 3, type: 'other', status: 'removed', codecData: [], subComponents: [] };
  await after(0, authorize({ ...CALL, components: [text, other], forking: true }, session));
  await after(0, authorize({ ueAddress: '2001:db8::2', service: 'sos.fire', components: [] }));
  peer.notify(RA, session.id, [tgpp(513, 2), avp(284, [avp(280, 'proxy.test'), avp(33, 'state')])]);
  peer.notify(AS, session.id, [tgpp(500, 0)]);
  peer.notify(RA, 'unknown', [tgpp(513, 2)]);
  peer.notify(AA, session.id, []);
  peer.notify(RA, session.id, [tgpp(513, 'ab')]);
  peer.ask(AS, []);
  await clock.advance();
  peer.ask(RA, [avp(263, session.id)], { application: 16777238 });
  peer.ask(DW, peer.origin());
  await clock.advance();
  await after(0, client.end(session));
  peer.ask(DP, [...peer.origin(), avp(273, 0)]);
  await clock.advance(3000);
  await after(0, client.stop());
  return peer.received.map(({ bytes }) => bytes);
}

const field = (name) => (/^(gtpv2|e212|e164|sdp)\./.test(name) ? name : `diameter.${name}`);

/** Each of `expected` names the fields that are looked at, with their values joined by spaces. */
async function decode(payloads, expected) {
  const names = [...new Set(expected.flatMap(Object.keys))].filter((name) => name !== 'complaints');
  const frames = await readFields('tcp', 3868, payloads, names.map(field));
  return frames.map((frame) => ({
    ...Object.fromEntries(names.map((name) => [name, frame[field(name)]?.join(' ')])),
    complaints: frame.complaints,
  }));
}

describe('tshark', () => {
  needs(tsharkCommand());

  test('reads every Diameter message that we send as it is meant, and complains only of a damaged one', async () => {
    const from = { 'Origin-Host': 'pcscf.ims.test', 'Origin-Realm': 'ims.test' };
    const base = (code, more = {}) => ({ ...from, 'cmd.code': code, flags: '0x80', applicationId: '0', ...more });
    const request = (code, more) => ({
      ...base(code, { flags: '0xc0', applicationId: '16777236', 'Auth-Application-Id': '16777236' }),
      'Session-Id': expect.stringMatching(/^pcscf\.ims\.test;/),
      'Destination-Realm': 'epc.test',
      ...more,
    });
    const answer = (code, flags, result, more = {}) => ({
      ...from,
      'cmd.code': code,
      flags,
      'Result-Code': result,
      ...more,
    });
    const opening = [
      base('257', {
        'Host-IP-Address.IPv6': '2001:db8::5',
        'Product-Name': 'sos-cscf',
        'Vendor-Id': '0 10415',
        'Supported-Vendor-Id': '10415',
        'Auth-Application-Id': '16777236 16777236',
      }),
      ...Array(3).fill(base('280')),
    ];
    const expected = [
      ...opening,
      request('265', {
        'Framed-IP-Address.IPv4': '10.45.0.2',
        'Service-URN': Buffer.from('sos').toString('hex'),
        'Specific-Action': '12 2 3 4 8 9',
        'Feature-List-ID': '1',
        'Feature-List': '51',
        'Rx-Request-Type': '0',
        'Required-Access-Info': '0',
        'AF-Requested-Data': '1',
        'Media-Type': '0',
        'Flow-Status': '2',
        'Flow-Number': '1 2',
        'Flow-Usage': '1',
        'Flow-Description': AUDIO.subComponents.flatMap(({ filters }) => filters).join(' '),
        'Max-Requested-Bandwidth-UL': '41000',
        'Max-Requested-Bandwidth-DL': '49000',
        'RR-Bandwidth': '2000',
        'RS-Bandwidth': '600',
        'Codec-Data': expect.stringMatching(/^uplink.*5004.*downlink.*6000/s),
      }),
      request('265', {
        'Destination-Host': 'a.epc.test',
        'Framed-IP-Address.IPv4': '10.45.0.2',
        'Specific-Action': undefined,
        'Rx-Request-Type': '1',
        'SIP-Forking-Indication': '1',
        'Media-Component-Number': '2 3',
        'Media-Type': '5 -1',
        'Flow-Status': '0 4',
      }),
      request('265', { framed_ipv6_prefix_length: '128', framed_ipv6_prefix_ipv6: '2001:db8::2' }),
      answer('258', '0x40', '2001', { 'Proxy-Host': 'proxy.test' }),
      answer('274', '0x40', '2001'),
      answer('258', '0x40', '5002', { 'Session-Id': 'unknown' }),
      answer('265', '0x60', '3001'),
      answer('258', '0x40', '5014', { 'Specific-Action': '0' }),
      answer('274', '0x40', '5005'),
      answer('258', '0x60', '3007'),
      answer('280', '0x00', '2001'),
      request('275', { 'Destination-Host': 'a.epc.test', 'Termination-Cause': '1' }),
      answer('282', '0x00', '2001'),
      ...opening,
      base('282', { 'Disconnect-Cause': '0' }),
    ].map((one) => ({ ...one, complaints: [] }));
    const damaged = message({ flags: P, command: AA }, [avp(264, 'pcscf.ims.test'), avp(268, 'abc')]);
    const frames = await decode([...(await recordAll()), damaged], expected);
    expect(frames).toMatchObject([...expected, { complaints: expect.arrayContaining([expect.any(String)]) }]);
  });

  test("reads the cell and the identities of the lab's PCRF", async () => {
    const avps = [
      userLocation({ plmn: '310-410', area: 0x1234, id: 0xabcdef1, radio: 'LTE' }),
      ...identityAvps({ msisdn: '12025550123', imsi: '310410000000001', imei: '3520901987653412' }),
    ];
    const expected = {
      'e212.ecgi.mcc': '310',
      'e212.ecgi.mnc': '410',
      'gtpv2.tai_tac': '0x1234',
      'gtpv2.ecgi_eci': String(0xabcdef1),
      'e164.msisdn': '12025550123',
      'e212.imsi': '310410000000001',
      'user_equipment_info.imeisv': '3520901987653412',
    };
    expect(await decode([message({ flags: P, command: AA }, avps)], [expected])).toEqual([
      { ...expected, complaints: [] },
    ]);
  });
});
