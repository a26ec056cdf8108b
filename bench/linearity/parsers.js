// Each parser, called as the roles call it, with the sound texts that it is given.
import { IPSEC_ALGORITHMS } from '../../dist/config/roles/ipsec.js';
import { avp, Avps } from '../../dist/diameter/avp.js';
import { encodeMessage, Framer as DiameterFramer } from '../../dist/diameter/message.js';
import { orMalformed } from '../../dist/diameter/result.js';
import { findRequest } from '../../dist/explain/find-request.js';
import { QuestionError } from '../../dist/explain/question-error.js';
import { readDialled } from '../../dist/emergency/dialled.js';
import { instanceKeys } from '../../dist/emergency/instance.js';
import { plmnOfDomain } from '../../dist/emergency/plmn.js';
import { readAccess } from '../../dist/location/access-network.js';
import { readAccessPlaces } from '../../dist/location/access-places.js';
import { addParts } from '../../dist/location/body-edits.js';
import { readGeolocation } from '../../dist/location/geolocation.js';
import { contentOf, readBody } from '../../dist/location/multipart.js';
import { readPidfLo } from '../../dist/location/pidf-lo.js';
import { redact, redactUri } from '../../dist/ops/capture/redact.js';
import { keepOffered, reserveTypesBelow } from '../../dist/media/codecs.js';
import { readReply } from '../../dist/media/ng-client.js';
import { readCounts } from '../../dist/media/packet-counts.js';
import { following, isActive, mediaType, parseSdp, refusing, sameApartFromOrigin } from '../../dist/media/sdp.js';
import { continuing, hasTwoWayAudio, readRelayed, restated, sameEndpoints } from '../../dist/media/streams.js';
import { readChallenge } from '../../dist/pcscf/ipsec/keys.js';
import { chooseOffer, fingerprint, parseMechanisms } from '../../dist/pcscf/ipsec/mechanisms.js';
import { hasWellFormedAuthorization, markIntegrity } from '../../dist/pcscf/registration/authorization.js';
import { canonicalAor } from '../../dist/pcscf/registration/registration.js';
import { hasWellFormedVia } from '../../dist/pcscf/registration/via-check.js';
import { screenFromPhone, screenToPhone } from '../../dist/pcscf/trust-boundary.js';
import { RX } from '../../dist/qos/rx/dictionary.js';
import { readIdentities, readNetLoc, readReAuth } from '../../dist/qos/rx/reports.js';
import { Framer } from '../../dist/sip/message/framer.js';
import { Request } from '../../dist/sip/message/message.js';
import { parseMessage } from '../../dist/sip/message/parse.js';
import { parseRedirection } from '../../dist/sip/message/redirection.js';
import { split } from '../../dist/sip/message/syntax.js';
import { asTel, sameUri } from '../../dist/sip/message/uri-comparison.js';
import { parseUri } from '../../dist/sip/message/uri.js';
import { findForwardingFault, findSyntaxFault } from '../../dist/sip/message/validate.js';
import { withSource } from '../../dist/sip/message/via.js';
import { negotiateVersion } from '../../dist/xml380/version.js';
import { ACCESS, AUTHORIZATION, CHALLENGE, PIDF, SECURITY_CLIENT, SHAPES, URIS } from '../../test/support/specimens.js';

const bytes = (text) => Buffer.from(text, 'latin1');

const REQUEST = 'BYE a:b SIP/2.0\r\nv: SIP/2.0/UDP a\r\nf: a:b\r\nt: a:b\r\ni: a\r\n b\r\nCSeq: 1 BYE\r\nl: 1\r\n\r\na';
const MULTIPART = [
  'INVITE a:b SIP/2.0\r\nc: multipart/mixed;boundary=b\r\n',
  '--b\r\nContent-Type: multipart/related;\r\n boundary="c"\r\n',
  '--c\r\nContent-Transfer-Encoding: quoted-printable\r\n\r\n=41\r\n--c--\r\n--b--\r\n',
].join('\r\n');
const SECRETS =
  'INVITE sip:a:b@c?geolocation=d SIP/2.0\r\nGeolocation: <https://a/b>;c\r\nAuthorization: Digest ck="0"';

const header = (name, text, read) => ({
  name,
  texts: [text],
  run: (value) => read(new Request('INVITE', 'tel:112').append(name, value)),
});

const message = (name, text, read) => ({
  name,
  texts: [text],
  run(pumped) {
    const parsed = parseMessage(bytes(pumped));
    if (parsed) read(parsed);
  },
});

const diameter = (avps) => encodeMessage({ flags: 0, command: 258, application: 0, hopByHop: 0, endToEnd: 0 }, avps);
const many = (size, make) => Array.from({ length: size / make(0).length }, (_, at) => make(at));
const nested = (size) => many(size, () => Buffer.alloc(12)).reduce((inner) => avp(RX.flows, [inner]), undefined);

/** Fragments of text would only break the first length, so these repeat whole parts. */
const DIAMETER = Object.entries({
  messages: (size) => Buffer.concat(many(size, () => diameter([]))),
  actions: (size) => diameter(many(size, (at) => avp(RX.specificAction, at))),
  flows: (size) => diameter(many(size, (at) => avp(RX.flows, [avp(RX.mediaComponentNumber, at)]))),
  features: (size) => diameter(many(size, () => avp(RX.supportedFeatures, [avp(RX.featureListId, 2)]))),
  identities: (size) => diameter(many(size, () => avp(RX.subscriptionId, [avp(RX.subscriptionIdType, 0)]))),
  digits: (size) =>
    diameter([avp(RX.subscriptionId, [avp(RX.subscriptionIdType, 0), avp(RX.subscriptionIdData, '1'.repeat(size))])]),
  location: (size) => diameter([avp(RX.userLocationInfo, Buffer.alloc(size, 130))]),
  nesting: (size) => diameter([nested(size)]),
}).map(([name, make]) => ({ name, make }));

export const PARSERS = [
  message('SIP datagram', REQUEST, (one) => [findSyntaxFault(one), findForwardingFault(one, []), one.toBytes()]),
  {
    name: 'SIP stream, 64 bytes at a time',
    texts: [REQUEST],
    run(text) {
      const [framer, all] = [new Framer({ message() {}, ping() {}, broken() {} }), bytes(text)];
      for (let at = 0; at < all.length; at += 64) framer.push(all.subarray(at, at + 64));
    },
  },
  {
    name: 'Diameter, 16 bytes at a time',
    inputs: DIAMETER,
    run(all) {
      const framer = new DiameterFramer();
      for (let at = 0; at < all.length; at += 16) {
        for (const { body } of framer.push(all.subarray(at, at + 16)))
          for (const read of [readIdentities, readNetLoc, readReAuth]) orMalformed(() => read(new Avps(body)));
      }
    },
  },
  {
    name: 'URI',
    texts: URIS,
    run(text) {
      const uri = parseUri(text);
      return [sameUri(uri, uri), asTel(uri), canonicalAor(uri), readDialled(text), plmnOfDomain(text)];
    },
  },
  header('Via', 'SIP/2.0/UDP [::1]:5060;rport;a="b";branch=z9', (one) => [
    one.via,
    hasWellFormedVia(one),
    withSource(one.get('via'), '::1', 1),
  ]),
  header('Contact', '"A \\"" <sip:a@b;gr=c>;+sip.instance="<urn:d>", sip:e;tag=f', (one) =>
    one.addresses('contact').map((address) => [address.tag, instanceKeys(address)]),
  ),
  {
    name: 'Contact of a 3xx',
    texts: ['"A \\"" <sip:a@b;c?d=<e:f>&g="h">;q=0,5;i="j", sip:k?l=<m>;n'],
    run: (text) => parseRedirection(text).map(({ uri, params }) => [uri, params]),
  },
  header('Accept', 'application/3gpp-ims+xml;sv="1.0,2-3";q=0.5', (one) => negotiateVersion(one.list('accept'))),
  header('P-Access-Network-Info', ACCESS, (one) => [readAccess(screenFromPhone(one)), readAccessPlaces(one)]),
  header('Geolocation', '<cid:a@b>;loc-src=c, <geo:48.2,16.4;u=30>', (one) => readGeolocation(screenFromPhone(one))),
  {
    name: 'Security-Client, Security-Verify',
    texts: [SECURITY_CLIENT],
    run(text) {
      const mechanisms = parseMechanisms(split(text, ','));
      return [chooseOffer(mechanisms, IPSEC_ALGORITHMS), fingerprint(mechanisms)];
    },
  },
  header('Authorization', AUTHORIZATION, (one) => [
    hasWellFormedAuthorization(one),
    markIntegrity(one, { ipsec: 'no' }),
  ]),
  header('WWW-Authenticate', CHALLENGE, (one) => [readChallenge(one), screenToPhone(one)]),
  message('multipart', MULTIPART, (one) => [
    readBody(one).parts.map(contentOf),
    addParts(one, [{ headers: new Map(), body: bytes('a') }]),
  ]),
  {
    name: 'relayed SDP',
    texts: [
      'v=0\r\no=- 1 1 IN IP4 a\r\nc=IN IP4 10.0.0.1\r\nm=audio 1 RTP/AVP 8 99\r\na=rtpmap:99 AMR/8000\r\na=fmtp:99 a=1\r\na=inactive\r\n',
    ],
    run(text) {
      const whole = parseSdp(text);
      const sdp = { ...whole, media: whole.media.slice(0, 32) };
      const offer = parseSdp('v=0\r\nm=audio 1 RTP/AVP 8\r\n');
      const edited = [keepOffered(sdp, offer), reserveTypesBelow(127, sdp), continuing(sdp, restated(sdp, sdp))];
      return [edited, readRelayed(text, sdp), sameEndpoints(sdp, sdp), hasTwoWayAudio(sdp)];
    },
  },
  {
    name: 'ng reply',
    texts: ['d6:result2:ok4:tagsd6:callerd6:mediasld4:type5:audio7:streamsld5:statsd7:packetsi7eeeeeeeee'],
    run: (text) => readCounts(readReply(text)),
  },
  {
    name: 'SDP',
    texts: ['v=0\r\no=- 1 1 IN IP4 a\r\nm=audio 1 RTP/AVP 8\r\na=b\r\n'],
    run(text) {
      const sdp = parseSdp(text);
      const media = sdp.media.slice(0, 32);
      return [
        sameApartFromOrigin(sdp, following(sdp, refusing({ ...sdp, media }))),
        media.map(isActive),
        media.map(mediaType),
      ];
    },
  },
  { name: 'PIDF-LO', texts: [PIDF], every: 3, run: (text) => readPidfLo(bytes(text)) },
  {
    name: 'PIDF-LO shapes',
    texts: SHAPES,
    every: 3,
    run: (shape) => readPidfLo(bytes(PIDF.replace(/<gs:Circle.*<\/gml:Polygon>/s, () => shape))),
  },
  {
    name: 'a text for explain',
    texts: [
      `> ${MULTIPART.replaceAll('\n', '\n> ')}`,
      JSON.stringify({ text: MULTIPART }),
      'T a:1 -> b:2 [AP] #1\n  INVITE a:b SIP/2.0..c: text/xml..l: 21....<a b="c">1.2 </a><d/>\n#\nU a -> b +1@8:9\n  e\n',
    ],
    run(text) {
      try {
        return findRequest(text, () => true);
      } catch (error) {
        if (!(error instanceof QuestionError)) throw error;
      }
    },
  },
  message('secrets in a trace', SECRETS, redact),
  // It looks at the first 600 characters, so a fault does not show as growth.
  { name: 'secrets in a URI', texts: ['sip:112'], mostMs: 16, run: redactUri },
];
