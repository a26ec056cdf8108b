import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, it } from 'vitest';
import { temporaryFolder } from '../support/cleanup.js';
import { nextNew } from '../support/live-peer.js';
import { ROOT } from '../support/needs.js';
import { Child, until } from '../support/process.js';
import { SDP } from '../simulator/sip-text.js';
import { modprobe, PCSCF, phoneStates, policies, states, surroundings } from './guest.js';
import { authorization, autsFor, runAka, SIM } from './usim.js';

const [IMSI, NUMBER, HOME] = ['001010000000001', '+12025550161', 'ims.mnc001.mcc001.3gppnetwork.org'];
const WHO = { aor: `sip:${IMSI}@${HOME}`, privateId: `${IMSI}@${HOME}` };
const ACCOUNT = { username: WHO.privateId, realm: HOME, uri: 'sip:home.example' };
const INSTANCE = '+sip.instance="<urn:gsma:imei:00101000-000161-0>"';
/** A card that has been used elsewhere. */
const CARD_SQN = 0x123420;

const BODY = [
  ...['--part', 'Content-Type: application/sdp', '', SDP],
  ...['--part', 'Content-Type: application/pidf+xml', 'Content-ID: <here@phone.invalid>', ''],
  '<presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:gp="urn:ietf:params:xml:ns:pidf:geopriv10"',
  ' xmlns:gml="http://www.opengis.net/gml" entity="pres:phone@phone.invalid"><tuple id="a"><status><gp:geopriv>',
  '<gp:location-info><gml:Point srsName="urn:ogc:def:crs:EPSG::4326"><gml:pos>10.0 -30.0</gml:pos></gml:Point>',
  '</gp:location-info><gp:usage-rules/></gp:geopriv></status></tuple></presence>',
  ...['--part--', ''],
].join('\r\n');

beforeAll(() => {
  modprobe(...'xfrm_user esp4 esp6 authenc hmac cbc sha512_generic drbg echainiv'.split(' '));
  // The phones of the file before this one leave their side behind.
  for (const table of ['state', 'policy']) execFileSync('ip', ['xfrm', table, 'flush']);
});

function spawnLab(flags, cwd) {
  const program = [process.execPath, join(ROOT, 'dist/cli/main.js'), 'lab', ...flags.split(' ')];
  return new Child('ip', ['netns', 'exec', 'pcscf', ...program], { cwd });
}

async function startLab(address) {
  const cwd = temporaryFolder();
  writeFileSync(join(cwd, 'sims.csv'), `imsi,k,opc,msisdn\n${IMSI},${SIM.k},${SIM.opc},${NUMBER}\n`);
  const lab = spawnLab(`--listen ${address} --subscribers sims.csv --ipsec --scenario 19.1.1 --junit report.xml`, cwd);
  await until('the lab to start', () => lab.status ?? lab.stdout.includes('>>>'), 180_000);
  await lab.prints(/>>> Now switch the phone on/);
  return Object.assign(lab, { report: () => readFileSync(join(cwd, 'report.xml'), 'utf8') });
}

/** With `cardSqn`, the SIM finds the first challenge stale, and says so without IPsec (TS 33.203 7.3.1.3). */
async function register(phone, cardSqn?) {
  const send = (answer?) =>
    phone.sendRegister({
      headers: {
        Contact: `<${phone.uri}${phone.sos ? ';sos' : ''}>;${INSTANCE}`,
        Supported: 'path',
        Authorization: authorization(ACCOUNT, answer),
      },
    });
  async function challenged(answer?) {
    phone.propose();
    await send(answer);
    const response = await nextNew(phone.unprotected, 401);
    return { response, nonce: /nonce="(.*?)"/.exec(response.header('WWW-Authenticate'))[1] };
  }
  let { response, nonce } = await challenged();
  if (cardSqn) ({ response, nonce } = await challenged({ nonce, auts: autsFor(nonce, cardSqn) }));
  const keys = runAka(nonce);
  await phone.agree(response, keys);
  await send({ nonce, res: keys.res });
  return { ...keys, ok: await nextNew(phone, 200, 'REGISTER') };
}

const agreed = ({ set }) => ({ Require: 'sec-agree', 'Proxy-Require': 'sec-agree', 'Security-Verify': set.server });

function originating(phone, { ok }) {
  const { address, port } = phone.outbound;
  return {
    ...agreed(phone),
    Route: [`<sip:${address.includes(':') ? `[${address}]` : address}:${port};lr>`, ...ok.list('Service-Route')],
    From: `<sip:${NUMBER}@${HOME}>;tag=phone`,
    'P-Preferred-Identity': `<sip:${NUMBER}@${HOME}>`,
    'P-Access-Network-Info': '3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=0010100010000001',
  };
}

const packetsIn = (held, { set }) => set.associations.map(({ spi }) => held.get(spi));

it.each([
  ['udp', 4],
  ['tcp', 6],
])('a phone that requires sec-agree passes 19.1.1 in the lab, on %s and IPv%i, in ESP', async (transport, family) => {
  const before = [[...states().keys()], policies().length];
  const lab = await startLab(PCSCF[family]);
  const { newPhone } = await surroundings(20_000 + 100 * family);
  const ue = await newPhone({ who: WHO, transport, family });
  const sos = await newPhone({ who: WHO, transport, family, sos: true });

  const ordinary = await register(ue, CARD_SQN);
  expect(ordinary.sqn).toBeGreaterThan(CARD_SQN);
  await ue.request('SUBSCRIBE', `sip:${NUMBER}@${HOME}`, { headers: { ...originating(ue, ordinary), Event: 'reg' } });
  await nextNew(ue, 200, 'SUBSCRIBE');
  await ue.reply(await nextNew(ue, 'NOTIFY'), 200);

  await lab.prints(/>>> Now dial 112/);
  const emergency = await register(sos);
  const headers = {
    ...originating(sos, emergency),
    Contact: `<${sos.uri}>;${INSTANCE}`,
    Supported: '100rel',
    Accept: 'application/sdp, application/3gpp-ims+xml',
    Geolocation: '<cid:here@phone.invalid>',
    'Geolocation-Routing': 'yes',
    'Content-Type': 'multipart/mixed;boundary=part',
  };
  const invite = await sos.invite('urn:service:sos', headers, BODY);
  const call = sos.asCaller(invite, await nextNew(sos, 200, 'INVITE'));
  await call.send('ACK');
  await lab.prints(/>>> Now hang up/);

  // The lab takes its states with it when the test ends. In order: to its server port, to its client port, to the
  // phone's client port, to the phone's server port.
  const atLab = states();
  const carried = (phone) => packetsIn(atLab, phone).map((packets) => packets > 0);
  expect(carried(ue)).toEqual(transport === 'udp' ? [true, false, false, true] : [true, true, true, true]);
  expect(carried(sos)).toEqual(transport === 'udp' ? [true, false, false, true] : [true, false, true, false]);
  // REGISTER, INVITE and ACK; their 200, and 100, 180 and 200.
  const back = transport === 'udp' ? 3 : 2;
  expect(packetsIn(atLab, sos)[0]).toBeGreaterThanOrEqual(3);
  expect(packetsIn(atLab, sos)[back]).toBeGreaterThanOrEqual(4);

  await call.send('BYE', { headers: agreed(sos) });
  await nextNew(sos, 200, 'BYE');
  expect(packetsIn(phoneStates(), sos)[back]).toBeGreaterThan(packetsIn(atLab, sos)[back]);

  const { code } = await lab.ended;
  const steps = lab.stdout.match(/^ {2}(pass|FAIL|not observed|not reached) .*(\n {26}.*)*/gm);
  expect(steps.map((row) => row.trim().replace(/ +/g, ' '))).toEqual([
    'pass C.2 Phone: ordinary registration',
    'not observed 1 Tester: dial 112 (outside SIP)',
    'not observed 1-15 Phone: emergency bearers (outside SIP)',
    'pass C.20/1 Phone: emergency REGISTER',
    'pass C.20/1 Phone: Security-Client',
    'pass C.20/2 Network: 401 Unauthorized',
    'pass C.20/3 Phone: REGISTER with the AKAv1-MD5 response',
    'pass C.20/3 Phone: sec-agree, Security-Verify and protected ports',
    'pass C.20/4 Network: 200 OK',
    'pass C.22/1 Phone: emergency INVITE',
    'pass C.22/1 Phone: sec-agree, Security-Verify and protected ports',
    'pass C.22/2 Network: 100 Trying',
    'pass C.22/3 Network: 180 Ringing',
    'pass C.22/4 Network: 200 OK',
    'pass C.22/5 Phone: ACK',
    'not observed 16 Tester: hang up the emergency call (outside SIP)',
    'pass 16 Phone: BYE',
    'pass 17 Network: 200 OK',
  ]);
  expect([code, lab.stderr]).toEqual([0, '']);
  expect(lab.report()).toMatch(
    /tests="18" failures="0" .* skipped="3">\s*<properties><property name="ipsec" value="true"/,
  );
  expect(lab.stdout).toMatch(/PSAP .* takes urn:service:sos from .*<tel:\+12025550161>/);
  expect(lab.stdout).toContain('emergency IPsec: established');
  for (const key of [emergency.ck, emergency.ik, SIM.k, SIM.opc]) expect(lab.output + lab.report()).not.toContain(key);
  expect([[...states().keys()], policies().length]).toEqual(before);
});

it('without --listen, the lab says what lo needs, and names its own flag', async () => {
  const lab = spawnLab('--ipsec --port 0', temporaryFolder());
  expect((await lab.ended).code).toBe(1);
  expect(lab.stderr).toMatch(/^--ipsec: .* net\/ipv4\/conf\/lo\/disable_policy=0\. .* leave the flag out\.\n$/);
});
