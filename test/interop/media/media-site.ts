import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { temporaryFolder } from '../../support/cleanup.js';
import { livePeer } from '../../support/live-peer.js';
import { startSite } from '../../support/live-site.js';
import { freePort, LOOPBACK } from '../../support/ports.js';
import { until } from '../../support/process.js';
import { startRtpengine } from '../../support/third-party/rtpengine.js';
import { E_STN_SR, INSTANCE } from '../../simulator/transfer.js';
import { speechIn, Voice } from './voice.js';

export const sdpIn = ({ body }) => /^v=0[^]*?(?=\r\n--|$(?![^]))/m.exec(body)[0];

export async function expectAudio(one, other) {
  expect(await Promise.all([one.hears(other), other.hears(one)])).toEqual([other.hertz, one.hertz]);
}

/** The built program with real rtpengines, an EATF, records and metrics, and a second PSAP and an MSC beside the site. */
export async function startMediaSite(codecOf, { relays = 1, relayOptions, rtpengine = {}, change = () => {} } = {}) {
  const engines = await Promise.all(Array.from({ length: relays }, () => startRtpengine(relayOptions)));
  const [eatfPort, httpPort, folder] = [await freePort(), await freePort(), temporaryFolder()];
  const [backup, msc] = [await livePeer(), await livePeer(eatfPort)];
  const recordsFile = join(folder, 'records.jsonl');
  const site = await startSite({
    change(config, { psap }) {
      // The longest budget, since the tests share their cores.
      config.pcscf.rtpengine = { servers: engines.map(({ server }) => server), budgetMs: 900, ...rtpengine };
      config.ecscf.defaultPsap = [psap.uri, backup.uri];
      config.eatf = { listen: `udp:${LOOPBACK}:${eatfPort}`, eStnSr: E_STN_SR.slice(4), sourceReleaseMs: 500 };
      Object.assign(config, { http: { listen: `${LOOPBACK}:${httpPort}` }, records: { file: recordsFile } });
      return change(config, folder);
    },
  });
  const voice = (names, hertz, options?) => Voice.open(codecOf, names, hertz, options);

  /** Scripted peers keep repetitions too, so a request is told by its CSeq. */
  const seen = new Set();
  async function nextRequest(peer, method) {
    for (;;) {
      const request = await peer.next(method);
      const key = [peer.port, request.callId, request.header('CSeq')].join();
      if (!seen.has(key) && seen.add(key)) return request;
    }
  }
  const responseTo = (peer, request, status = 200) =>
    until(
      () => `${status} to ${request.method}, among ${peer.story}`,
      () => peer.all(status, request.method).find((one) => one.cseq === request.cseq && one.callId === request.callId),
    );

  async function dial(body, { anchored = false, headers = {} } = {}) {
    const contact = anchored ? { Contact: `<${site.phone.uri}>;${INSTANCE}` } : {};
    const sent = await site.phone.invite('urn:service:sos', { ...contact, ...headers }, body);
    return { sent, invite: await nextRequest(site.psap, 'INVITE') };
  }

  async function pickUp({ sent, invite }, phoneVoice, psapVoice, psap = site.psap) {
    const callee = psap.asCallee(invite, psap.respond(invite, 200, {}, psapVoice.answer(sdpIn(invite))));
    const ok = await responseTo(site.phone, sent);
    phoneVoice.accept(ok.body);
    const caller = site.phone.asCaller(sent, ok);
    await caller.send('ACK');
    await nextRequest(psap, 'ACK');
    return { invite, ok, caller, callee };
  }

  /** An offer of `from` in the dialog, and its answer. */
  async function exchange(method, [leg, fromVoice], [peer, toVoice], { offer = [], answer = [] } = {}) {
    const sent = await leg.send(method, { body: fromVoice.offer(...offer) });
    const request = await nextRequest(peer, method);
    peer.respond(request, 200, {}, toVoice.answer(request.body, ...answer));
    const ok = await responseTo(leg.peer, sent);
    fromVoice.accept(ok.body);
    if (method === 'INVITE') await leg.send('ACK').then(() => nextRequest(peer, 'ACK'));
    return { request, ok };
  }

  /** From now on the peer answers each re-INVITE, or refuses it for lack of a codec. */
  function answerOffers(peer, peerVoice) {
    peer.handlers.INVITE = (invite) => {
      if (!invite.header('To').includes(';tag=')) return;
      if (!speechIn(invite.body).some((name) => peerVoice.names.includes(name))) peer.respond(invite, 488);
      else peer.respond(invite, 200, {}, peerVoice.answer(invite.body));
    };
  }

  const requestTransfer = (mscVoice, tags = INSTANCE) =>
    msc.invite(E_STN_SR, { Contact: `<${msc.uri}>;${tags}` }, mscVoice.offer());

  async function transfer(mscVoice, psapVoice) {
    const sent = await requestTransfer(mscVoice);
    const reinvite = await nextRequest(site.psap, 'INVITE');
    site.psap.respond(reinvite, 200, {}, psapVoice.answer(reinvite.body));
    const ok = await responseTo(msc, sent);
    mscVoice.accept(ok.body);
    const circuit = msc.asCaller(sent, ok);
    await circuit.send('ACK');
    await nextRequest(site.psap, 'ACK');
    return { reinvite, circuit };
  }

  async function hangUp(leg, peer = site.psap) {
    const sent = await leg.send('BYE');
    peer.respond(await nextRequest(peer, 'BYE'), 200);
    await responseTo(leg.peer, sent);
  }

  const metrics = async () => (await fetch(`http://${LOOPBACK}:${httpPort}/metrics`)).text();
  return Object.assign(site, {
    ...{ engines, backup, msc, voice, nextRequest, responseTo, dial, pickUp, exchange, transfer, hangUp, metrics },
    ...{ answerOffers, requestTransfer },
    connect: async (phoneVoice, psapVoice, options?) =>
      pickUp(await dial(phoneVoice.offer(), options), phoneVoice, psapVoice),
    sessions: async () => (await Promise.all(engines.map((one) => one.calls()))).flat(),
    relaysEmpty: () => until('the relays to be empty', async () => (await site.sessions()).length === 0),
    record: async () => JSON.parse(await until('a record', () => readFileSync(recordsFile, 'utf8').split('\n').at(-2))),
  });
}
