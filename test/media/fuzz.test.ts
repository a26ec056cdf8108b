import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { decode, encode } from '../../src/media/bencode.js';
import { codecsOf, isLiveAudio, keepOffered, reserveTypesBelow } from '../../src/media/codecs.js';
import { Failure, readReply } from '../../src/media/ng-client.js';
import { readCounts } from '../../src/media/packet-counts.js';
import { parseSdp, sdpOf, setSdp, writeSdp } from '../../src/media/sdp.js';
import { continuing, readRelayed, restated } from '../../src/media/streams.js';
import { createRequest } from '../../src/sip/message/build.js';
import { FUZZ_TIMEOUT, holds, mutantsOf, THROUGH_ROLES } from '../support/mutants.js';
import { bencode, SimRelay } from '../simulator/rtpengine.js';
import { phoneSdp, psapSdp } from '../simulator/transfer.js';
import { IN_NORTH, World } from '../simulator/world.js';

const OFFER = phoneSdp(
  1,
  'audio 5004 RTP/AVP 104 105|a=rtpmap:104 AMR-WB/16000|a=fmtp:104 octet-align=1|a=rtpmap:105 telephone-event/16000',
  'text 5006 RTP/AVP 111|a=rtpmap:111 t140/1000|a=sendonly',
);
const ANSWER = OFFER.replace('104 105', '8 104 105');
const SDP_FRAGMENTS = [
  '\r\nm=audio 0 RTP/AVP 8',
  '\r\nc=IN IP6 ::',
  '\r\na=rtpmap:8 AMR/8000',
  '$&',
  '99999999999999999999',
];
const end = { medias: [{ type: 'audio', streams: [{ stats: { packets: 7 } }] }] };
const REPLY = bencode({ result: 'ok', sdp: OFFER, tags: { caller: end, callee: end } });
const BENCODE_FRAGMENTS = ['d', 'l', 'e', 'i-1e', '0:', '999999:', '9:__proto__', 'l'.repeat(5000)];

const bytes = fc.string({ unit: fc.integer({ min: 0, max: 255 }).map((code) => String.fromCharCode(code)) });
const { value: values } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 5 },
    bytes,
    fc.maxSafeInteger(),
    fc.array(tie('value')),
    fc.dictionary(bytes, tie('value')),
  ),
}));
const descriptions = (text) => mutantsOf(text, SDP_FRAGMENTS).map(parseSdp);

describe('bencode', FUZZ_TIMEOUT, () => {
  test('is written as another writer has it, and read back', () =>
    holds(values, (value) => {
      expect(encode(value)).toBe(bencode(value));
      expect(encode(decode(encode(value)))).toBe(encode(value));
    }));

  test('that is cut short or runs on is refused', () =>
    holds(fc.nat(REPLY.length - 1), (length) => {
      expect([decode(REPLY.slice(0, length)), decode(REPLY + REPLY.slice(length))]).toEqual([undefined, undefined]);
    }));

  test('of any kind is a failure, or a reply whose counts are numbers', () =>
    holds(fc.oneof(mutantsOf(REPLY, BENCODE_FRAGMENTS), bytes, values.map(bencode)), (text) => {
      const reply = readReply(text);
      expect(reply instanceof Failure || ['ok', 'pong'].includes(reply.result)).toBe(true);
      expect(Object.values(readCounts(reply) ?? {}).filter(({ audio }) => !(audio >= 0))).toEqual([]);
    }));
});

describe('SDP', FUZZ_TIMEOUT, () => {
  test('of an answer keeps no codec that the offer lacks', () =>
    holds(descriptions(ANSWER), descriptions(OFFER), (answer, offer) => {
      const foreign = (keepOffered(answer, offer)?.media ?? []).flatMap((section, index) => {
        const offered = codecsOf(offer.media[index] ?? '').map(({ name }) => name);
        return isLiveAudio(section) ? codecsOf(section).filter(({ name }) => !offered.includes(name)) : [];
      });
      expect(foreign).toEqual([]);
    }));

  test('keeps its streams through each edit', () =>
    holds(descriptions(OFFER), descriptions(ANSWER), fc.nat(200), (previous, sdp, type) => {
      const edited = [continuing(previous, sdp), restated(previous, sdp), reserveTypesBelow(type, sdp)];
      const relayed = readRelayed(writeSdp(previous), sdp) ?? sdp;
      expect([...edited, relayed].map(({ media }) => media.length)).toEqual(Array(4).fill(sdp.media.length));
      expect(edited[0].media).toEqual(sdp.media);
    }));

  test('is replaced in a multipart body without a change to the other parts', () =>
    holds(descriptions(ANSWER), bytes, (sdp, other) => {
      const part = `--b\r\nContent-Type: application/octet-stream\r\n\r\n.${other.replaceAll('--b', '')}\r\n`;
      const around = (text) => `${part}--b\r\nContent-Type: application/sdp\r\n\r\n${text}\r\n${part}--b--\r\n`;
      const message = createRequest('INVITE', 'tel:112', { from: '<sip:a>', to: '<sip:b>', callId: 'c', cseq: 1 });
      message.setBody('multipart/mixed;boundary=b', Buffer.from(around(OFFER), 'latin1'));
      expect(writeSdp(sdpOf(message))).toBe(OFFER);
      setSdp(message, sdp);
      expect(message.body).toEqual(Buffer.from(around(writeSdp(sdp)), 'latin1'));
    }));
});

test('a call with damaged descriptions, or replies of its relay, is answered or redirected', FUZZ_TIMEOUT, async () => {
  const relay = new SimRelay('10.0.7.1');
  const world = await World.start({
    failover: { probeIntervalMs: 0 },
    pcscf: { rtpengine: { servers: relay.server } },
  });
  await relay.start(world.network);
  const { north, clock } = world;
  const damaged = (text) => fc.oneof(fc.constant(text), mutantsOf(text, SDP_FRAGMENTS));
  const reply = fc.option(
    fc.oneof(
      mutantsOf(REPLY, BENCODE_FRAGMENTS),
      damaged(ANSWER).map((sdp) => bencode({ result: 'ok', sdp })),
    ),
    { nil: undefined, freq: 2 },
  );
  const answer = damaged(psapSdp(1, 'audio 6000 RTP/AVP 8', 'text 0 RTP/AVP 111'));
  const phone = await world.newPhone();
  north.always('BYE', 200);
  await fc.assert(
    fc.asyncProperty(damaged(OFFER), answer, reply, reply, async (offer, body, ...replies) => {
      relay.interferes = () => replies.shift();
      north.handlers.INVITE = (invite) => north.respond(invite, 200, {}, body);
      phone.received.length = 0;
      const sent = await phone.invite('tel:112', IN_NORTH, offer);
      await clock.advance(499);
      const final = phone.received.find(({ status, callId }) => status >= 200 && callId === sent.callId);
      expect([200, 380]).toContain(final?.status);
      if (final.status === 200) await phone.asCaller(sent, final).send('BYE');
      else await phone.sameBranch('ACK', sent, final);
      await clock.advance(2000);
      expect([world.eventsOf('exception'), relay.sessions.size]).toEqual([[], 0]);
    }),
    THROUGH_ROLES,
  );
});
