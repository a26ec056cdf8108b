import { expect, onTestFailed, test } from 'vitest';
import { systemNetwork } from '../../src/sip/transport/system-network.js';
import { authorization, runAka } from '../ipsec-kernel/usim.js';
import { buildCodecs } from './media/audio.js';
import { afterTest } from '../support/cleanup.js';
import { AA, ScriptedPeer, ST } from '../simulator/diameter.js';
import { LIR, MAR, REALM, SAR, startImsCore, UAR } from '../support/third-party/kamailio-ims.js';
import { kamailioCommand, kamailioIms } from '../support/third-party/kamailio.js';
import { expectAudio, startMediaSite } from './media/media-site.js';
import { command, needs } from '../support/needs.js';
import { freePort, LOOPBACK } from '../support/ports.js';
import { until } from '../support/process.js';
import { sipUri } from '../support/program.js';
import { destinationIn } from './media/rtp.js';
import { RELAY_ADDRESS, rtpengineCommand } from '../support/third-party/rtpengine.js';
import { uriIn } from '../simulator/sip-text.js';

needs(
  kamailioCommand(),
  kamailioIms(),
  rtpengineCommand(),
  command('gcc'),
  command('osmo-auc-gen', 'libosmocore-utils'),
);

const NUMBER = '+12025550111';
const SUBSCRIBER = { privateId: `001010123456789@${REALM}`, publicIds: [`sip:${NUMBER}@${REALM}`, `tel:${NUMBER}`] };
const ACCESS = { 'P-Access-Network-Info': '3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=0010100010000019' };
const [FRAMED_IP, SESSION_ID, FILTER, COMPONENT, SUB_COMPONENT, SERVICE_URN] = [8, 263, 507, 517, 519, 525];

/** Gives the 200. Kamailio may challenge again when the answer is quicker than its own bookkeeping. */
async function register({ phone }, contactParams = '') {
  const [aor, uri] = [`<${SUBSCRIBER.publicIds[0]}>`, `sip:${REALM}`];
  const account = { username: SUBSCRIBER.privateId, realm: REALM, uri };
  let challenge;
  for (let cseq = 1; cseq <= 4; cseq++) {
    const headers = {
      ...{ From: `${aor};tag=r`, To: aor, 'Call-ID': `register${contactParams.length}`, CSeq: `${cseq} REGISTER` },
      ...{ Contact: `<${phone.uri}${contactParams}>`, Expires: 600, Supported: 'path', ...ACCESS },
      Authorization: authorization(account, challenge),
    };
    const { callId } = await phone.request('REGISTER', uri, { headers });
    const isFinal = (one) => one.status >= 200 && one.callId === callId && one.cseq === cseq;
    const response = await until('an answer to REGISTER', () => phone.received.find(isFinal));
    if (response.status !== 401) return response;
    expect(response.header('WWW-Authenticate')).not.toMatch(/\b[ci]k=/);
    const [, nonce] = /nonce="(.*?)"/.exec(response.header('WWW-Authenticate'));
    challenge = { nonce, res: runAka(nonce).res };
  }
  throw new Error('The S-CSCF does not stop challenging.');
}

/** Finds the request for a bearer between this voice and the relay, and gives a wait for its release. */
async function expectBearer(pcrf, voice) {
  const relay = destinationIn(voice.remote);
  const wanted = [
    `permit in 17 from ${LOOPBACK} to ${RELAY_ADDRESS} ${relay.port}`,
    `permit out 17 from ${RELAY_ADDRESS} to ${LOOPBACK} ${voice.rtp.port}`,
  ];
  const filtersOf = (aar) => aar.groups(COMPONENT)[0]?.groups(SUB_COMPONENT)[0].all(FILTER).map(String) ?? [];
  const aar = await until(
    () => `an AAR with ${wanted}, among ${pcrf.requests(AA).map(filtersOf).join(' | ')}`,
    () => pcrf.requests(AA).find((one) => wanted.every((filter) => filtersOf(one).includes(filter))),
  );
  expect([aar.text(SERVICE_URN), aar.all(FRAMED_IP)[0].join('.')]).toEqual(['sos', LOOPBACK]);
  const isReleased = () => pcrf.requests(ST).some((str) => str.text(SESSION_ID) === aar.text(SESSION_ID));
  expect(isReleased()).toBe(false);
  return () => until('an STR', isReleased);
}

test("a phone registers by AKA through Kamailio's CSCFs, calls 112 on a bearer, is heard, and is called back", async () => {
  const { icscf, scscf } = await startImsCore(SUBSCRIBER);
  const [pcrf, pcrfPort] = [new ScriptedPeer('pcrf.epc.test'), await freePort()];
  await pcrf.listen(systemNetwork, { address: LOOPBACK, port: pcrfPort });
  afterTest(() => pcrf.die());
  const site = await startMediaSite(buildCodecs(afterTest), {
    change(config) {
      const names = { originHost: `pcscf.${REALM}`, originRealm: REALM, destinationRealm: pcrf.realm };
      Object.assign(config.pcscf, { core: sipUri('', icscf.port), rx: { peers: `${LOOPBACK}:${pcrfPort}`, ...names } });
      config.network = { domain: REALM };
    },
  });
  onTestFailed(() => console.error(icscf.child.output, scscf.child.output, site.child.output));
  const { phone, psap } = site;

  expect((await register(site)).status).toBe(200);
  const registered = await register(site, ';sos');
  expect(registered.list('Contact')).toContainEqual(expect.stringMatching(/;sos>.*expires=[1-9]/));

  const [caller, taker] = [await site.voice(['AMR-WB'], 440), await site.voice(['PCMA'], 1000)];
  const sent = await phone.invite('tel:112', { From: `<${SUBSCRIBER.publicIds[0]}>;tag=a`, ...ACCESS }, caller.offer());
  const call = await site.pickUp({ sent, invite: await site.nextRequest(psap, 'INVITE') }, caller, taker);
  const asserted = call.invite.list('P-Asserted-Identity').map(uriIn);
  expect(asserted.toSorted()).toEqual(SUBSCRIBER.publicIds);
  const released = await expectBearer(pcrf, caller);
  await expectAudio(caller, taker);
  await site.hangUp(call.caller);
  await released();

  const [called, callingBack] = [await site.voice(['AMR-WB'], 600), await site.voice(['PCMA'], 800)];
  // To the SIP URI: the S-CSCF of Kamailio 5.6 crashes when it looks up a tel URI.
  const callback = await psap.request(
    'INVITE',
    asserted.find((uri) => uri.startsWith('sip:')),
    {
      to: { address: LOOPBACK, port: icscf.port },
      headers: { From: '<tel:112>;tag=b', Priority: 'psap-callback' },
      body: callingBack.offer(),
    },
  );
  const ringing = await site.nextRequest(phone, 'INVITE');
  expect(ringing.list('Record-Route').join()).toContain(`:${scscf.port}`);
  phone.respond(ringing, 200, {}, called.answer(ringing.body));
  const ok = await site.responseTo(psap, callback);
  callingBack.accept(ok.body);
  const leg = psap.asCaller(callback, ok);
  await leg.send('ACK');
  await site.nextRequest(phone, 'ACK');
  const callbackReleased = await expectBearer(pcrf, called);
  await expectAudio(called, callingBack);
  await site.hangUp(leg, phone);
  await callbackReleased();

  await site.relaysEmpty();
  const asked = ({ hss }, ...commands) => commands.filter((one) => hss.requests(one).length > 0);
  expect([...asked(icscf, UAR, LIR), ...asked(scscf, MAR, SAR)]).toEqual([UAR, LIR, MAR, SAR]);
});
