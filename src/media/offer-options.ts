import { familyOf } from '../sip/address.js';
import type { Call } from '../sip/call/call.js';
import { opposite, type Side } from '../sip/call/call-kind.js';
import type { Dictionary } from './bencode.js';
import { AMR, type Codec, G711, PLACEHOLDER, speechOf } from './codecs.js';
import type { Offer } from './negotiation.js';
import type { RelaySettings } from './policy.js';
import type { Sdp } from './sdp.js';
import { familyIn, protocolIn } from './streams.js';

/** What rtpengine can both decode and encode, by our name and by its own. It would offer G.711 for EVS too, in vain. */
const TRANSCODABLE = new Map(
  [...G711, ...AMR, 'G722', 'G723', 'G729', 'GSM', 'opus', 'speex'].map((name) => [name.toUpperCase(), name]),
);

/** Every phone has the bandwidth-efficient packing (TS 26.114 6.2.2.2). */
const FOR_PHONES: readonly Omit<Codec, 'payloadType'>[] = [
  { name: 'AMR-WB', rate: '16000', parameters: 'mode-change-capability=2' },
  { name: 'AMR', rate: '8000', parameters: 'mode-change-capability=2' },
];
const FOR_PSAPS = G711.map((name) => ({ name, rate: '8000', parameters: '' }));

/** Only AES_CM_128_HMAC_SHA1_80 is left, which every end has. rtpengine renews the keys of suites that were not chosen. */
const UNWANTED_SUITES = [
  'AEAD_AES_128_GCM',
  'AEAD_AES_256_GCM',
  'AES_CM_128_HMAC_SHA1_32',
  ...['AES_192_CM', 'AES_256_CM', 'F8_128', 'NULL'].flatMap((cipher) =>
    [80, 32].map((tag) => `${cipher}_HMAC_SHA1_${tag}`),
  ),
];

export interface OfferFacts {
  readonly call: Call;
  readonly offerer: Side;
  readonly sdp: Sdp;
  /** The receiver's own description in force, and the codec that it uses. */
  readonly theirs: Sdp | undefined;
  readonly inUse: Codec | undefined;
  readonly psap: Side | undefined;
  readonly lacks: readonly string[];
}

/** The receiver keeps the codec that it uses, and gains those that its kind is sure to have. */
function codecsToAdd({ sdp, offerer, inUse, psap, lacks }: OfferFacts): string[] {
  const canTranscode = ({ name }: Pick<Codec, 'name'>): boolean => TRANSCODABLE.has(name) && !lacks.includes(name);
  const offered = speechOf(sdp);
  if (!psap || !offered.some(canTranscode)) return [];
  const wanted = [...(inUse ? [inUse] : []), ...(offerer !== psap ? FOR_PSAPS : inUse ? [] : FOR_PHONES)];
  const known = new Set(offered.map(({ name }) => name));
  return wanted
    .filter((codec) => canTranscode(codec) && !known.has(codec.name) && known.add(codec.name))
    .map(({ name, rate, parameters }) =>
      AMR.includes(name) ? `${name}/${rate}/1///${parameters || 'octet-align=0'}` : (TRANSCODABLE.get(name) ?? name),
    );
}

function familyFor({ call, offerer, theirs }: OfferFacts, { coreFamily }: RelaySettings): string {
  const flow = call.kind[opposite(offerer)].isPhone ? call.phone?.flow : undefined;
  const usual = flow ? familyOf((flow.phone ?? flow).address) : coreFamily === 'ipv6' ? 6 : 4;
  return `IP${(theirs && familyIn(theirs)) ?? usual}`;
}

function protection({ offerer, theirs, psap }: OfferFacts, { srtp }: RelaySettings): Dictionary {
  if (!srtp || !psap) return {};
  const protocol = (theirs && protocolIn(theirs)) ?? (offerer === psap ? 'RTP/AVP' : 'RTP/SAVP');
  return { 'transport protocol': protocol, DTLS: 'off', SDES: UNWANTED_SUITES.map((suite) => `no-${suite}`) };
}

/** What the ng command `offer` is to do to this offer. */
export function offerOptions(facts: OfferFacts, settings: RelaySettings): Pick<Offer, 'options' | 'keptType'> {
  const { call, offerer, inUse } = facts;
  const { interfaces } = settings;
  const transcode = codecsToAdd(facts);
  // RFC 3264 8.3.2: within a session, a payload type keeps its codec.
  const keptType = inUse && transcode[0]?.split('/')[0]?.toUpperCase() === inUse.name ? Number(inUse.payloadType) : NaN;
  const options = {
    codec: transcode.length > 0 ? { transcode, strip: [PLACEHOLDER] } : undefined,
    'address family': familyFor(facts, settings),
    direction:
      interfaces && [offerer, opposite(offerer)].map((side) => interfaces[call.kind[side].isPhone ? 'access' : 'core']),
    ...protection(facts, settings),
  };
  return { options, keptType: keptType || undefined };
}
