import { createHash } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Milenage } from '../../src/lab/aka/milenage.js';
import { temporaryFolder } from '../support/cleanup.js';
import { ROOT } from '../support/needs.js';
import { Child, until } from '../support/process.js';
import { subscriber } from '../support/sim-core.js';
import { next, PCSCF, surroundings } from './guest.js';

const WHO = subscriber('161');
const [IMSI, HOME] = WHO.privateId.split('@');
const [K, OPC] = ['465b5ce8b199b49faa5f0a2ee238a6bc', 'cd63cb71954a9f4e48a5994e37a02baf'];
const URI = 'sip:home.example';

const md5 = (text) => createHash('md5').update(text, 'latin1').digest('hex');
const credentials = (rest) => `Digest username="${WHO.privateId}",realm="${HOME}",uri="${URI}",${rest}`;

async function register(ue) {
  ue.propose();
  await ue.sendRegister({ headers: { Supported: 'path', Authorization: credentials('nonce="",response=""') } });
  const challenge = await next(ue.unprotected, 401);
  const nonce = /nonce="(.*?)"/.exec(challenge.header('WWW-Authenticate'))[1];
  const usim = new Milenage(
    { k: Buffer.from(K, 'hex'), opc: Buffer.from(OPC, 'hex') },
    Buffer.from(nonce, 'base64').subarray(0, 16),
  );
  await ue.agree(challenge, { ck: usim.f3().toString('hex'), ik: usim.f4().toString('hex') });
  const secret = md5(`${WHO.privateId}:${HOME}:${usim.f2().toString('latin1')}`);
  const response = md5(`${secret}:${nonce}:00000001:c:auth:${md5(`REGISTER:${URI}`)}`);
  const answer = `nonce="${nonce}",response="${response}",algorithm=AKAv1-MD5,qop=auth,nc=00000001,cnonce="c"`;
  await ue.sendRegister({ headers: { Supported: 'path', Authorization: credentials(answer) } });
  await next(ue, 200, 'REGISTER');
}

/** The built lab in the P-CSCF's namespace, and a scripted phone that takes test 10.1 there. */
export async function takeTestOverEsp(transport, firstPort) {
  const file = join(temporaryFolder(), 'sims.csv');
  writeFileSync(file, `imsi,k,opc,msisdn\n${IMSI},${K},${OPC},${WHO.tel}\n`);
  const flags = ['--listen', PCSCF[4], '--ipsec', '--subscribers', file, '--scenario', '10.1', '--no-geolocation'];
  const lab = new Child('ip', [
    'netns',
    'exec',
    'pcscf',
    process.execPath,
    join(ROOT, 'dist/cli/main.js'),
    'lab',
    ...flags,
  ]);
  await until('the lab to start', () => lab.status ?? lab.stdout.includes('>>> Now'), 180_000);
  await lab.prints(/>>> Now switch the phone on/);

  const { newPhone } = await surroundings(firstPort);
  await register(await newPhone({ who: WHO, transport }));
  const ue = await newPhone({ who: WHO, transport, sos: true });
  await register(ue);
  const invite = await ue.invite('urn:service:sos', {
    Route: `<sip:${PCSCF[4]}:${ue.set.theirs['port-s']};lr>`,
    From: `<${WHO.sip}>;tag=call`,
    Contact: `<${ue.uri}>;+sip.instance="<urn:gsma:imei:00101000-000161-0>"`,
    'P-Preferred-Identity': `<${WHO.sip}>`,
    'P-Access-Network-Info': '3GPP-NR-TDD;utran-cell-id-3gpp=001010000010000000FF',
    Supported: '100rel',
    Accept: 'application/sdp, application/3gpp-ims+xml',
    Require: 'sec-agree',
    'Proxy-Require': 'sec-agree',
    'Security-Verify': ue.set.server,
  });
  await ue.asCaller(invite, await next(ue, 200, 'INVITE')).send('ACK');
  await ue.reply(await next(ue, 'BYE'), 200);
  return { code: (await lab.ended).code, output: lab.output };
}
