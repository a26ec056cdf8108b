import { parseAuthValue, writeAuthValue } from '../sip/message/authentication.js';
import type { Field } from '../sip/message/field.js';
import { canonicalName } from '../sip/message/header-names.js';
import type { Message } from '../sip/message/message.js';
import { unescape } from '../sip/message/syntax.js';

/** Where a message enters or leaves the trust domain (TS 24.229 4.4). A PSAP in `network.trusted` sends from within. */
export type Crossing = 'fromPhone' | 'toPhone' | 'fromPsap' | 'toPsap';

/** What is left of one line of a header. */
type Edit = (field: Field, message: Message) => string | undefined;
type Rule = Partial<Record<Crossing, Edit>>;

export const SEC_AGREE = 'sec-agree';

const remove: Edit = () => undefined;

/** A line whose items all stay keeps its bytes. */
const eachItem =
  (edit: (item: string, message: Message) => string | undefined): Edit =>
  ({ value, values }, message) => {
    const kept = values.map((item) => edit(item, message));
    if (kept.every((item, index) => item === values[index])) return value;
    return kept.filter(Boolean).join(', ') || undefined;
  };

// Anywhere in the value: the next hop may not split quotes and parameters as we do.
const dropItems = (...patterns: RegExp[]): Edit =>
  eachItem((item) => (patterns.some((pattern) => pattern.test(item)) ? undefined : item));

const only =
  (applies: (message: Message) => boolean, edit: Edit): Edit =>
  (field, message) =>
    applies(message) ? edit(field, message) : field.value;

/** Matches those parameters in a user part, a URI or a header, however they are spelt or escaped. */
function paramsNamed(names: readonly string[]): RegExp {
  const hex = (letter: string): string => letter.charCodeAt(0).toString(16);
  const spelt = (name: string): string =>
    name.replace(/./g, (one) => `(?:${one}|%${hex(one)}|%${hex(one.toUpperCase())})`);
  const value = '(?:[ \\t]*(?:=|%3d)[ \\t]*(?:"[^"<>]*")?(?:(?!%3b)[^;@>,?" \\t])*)?';
  return new RegExp(`(?:;|%3b)[ \\t]*(?:${names.map(spelt).join('|')})(?![\\w.-]|%(?!3[bd]))${value}`, 'gi');
}

/** The caller's category and line (TS 24.229 7.2A.12), which a gateway copies into ISUP. */
const CATEGORY = ['cpc', 'oli', 'isup-oli'];

/**
 * With those: the result of verifying a number (7.2A.20), its tariff (7.2A.17), the traffic leg (RFC 7549), a trunk group
 * (RFC 4904), and what number portability and ENUM have said (RFC 4694, RFC 4759). `cic` is the caller's own choice.
 */
export const NETWORK_PARAMS = [
  ...CATEGORY,
  ...['verstat', 'premium-rate', 'iotl', 'tgrp', 'trunk-context', 'rn', 'rn-context', 'npdi', 'enumdi'],
];

const NETWORK_PARAM = paramsNamed(NETWORK_PARAMS);

const without =
  (params: RegExp): Edit =>
  ({ value }) =>
    value.replace(params, '');

/** Whoever follows a URI puts the headers in it into its own request, and may be a server of the network. */
const EMBEDDED_HEADERS = /\?[^>?]*/g;

/** For a URI, or a header that holds one. */
export const withoutAssertions = (text: string): string =>
  text.replace(NETWORK_PARAM, '').replace(EMBEDDED_HEADERS, (headers) => {
    const isAsserted = (pair: string): boolean => {
      const name = canonicalName(unescape(pair.split('=', 1)[0] ?? '')) ?? '';
      return EDITS.fromPhone.get(name) === remove || isPsapCallback(unescape(pair));
    };
    const kept = headers
      .slice(1)
      .split('&')
      .filter((pair) => !isAsserted(pair));
    return kept.length > 0 ? `?${kept.join('&')}` : '';
  });

/** RFC 7090. From a phone it would come back to us from the trusted side, and be trusted. */
export const isPsapCallback = (priority: string): boolean => /psap-callback/i.test(priority);

/** NENA i3. A caller could attach its call to somebody else's incident. */
export const NENA_IDENTIFIER = /urn:(?:emergency|nena):uid:|(?:emergency|nena)-(?:call|incident)id/i;

/** RFC 9796: the network has verified this name, logo or card of the caller. */
const VERIFIED = /;[ \t]*verified/i;

/** RFC 8787 4: `loc-src` says that the network added this location. */
function withoutLocationSource(item: string): string {
  const end = item.indexOf('>') + 1;
  const params = item.slice(end).split(';');
  return item.slice(0, end) + params.filter((param) => !/loc-src/i.test(param)).join(';');
}

const withoutAuthParams =
  (pattern: RegExp): Edit =>
  ({ value }) => {
    if (!pattern.test(value)) return value;
    const { scheme, items } = parseAuthValue(value);
    const kept = items.filter((item) => !pattern.test(item));
    const screened = writeAuthValue(scheme, kept);
    // One may stand where the scheme should.
    return pattern.test(screened) ? undefined : screened;
  };

/** RFC 3323 4.2 */
export const hasPrivacy = (message: Message, ...kinds: string[]): boolean =>
  message.list('privacy').some((value) => value.split(';').some((kind) => kinds.includes(kind.trim().toLowerCase())));

/** The party that a header names has asked for privacy: in Privacy, or in that item (RFC 3325 7, RFC 7044 10.1). */
const unlessPrivate = (...kinds: string[]): Edit =>
  eachItem((item, message) =>
    hasPrivacy(message, ...kinds) || /privacy[ \t]*=[ \t]*"?(?:full|uri|name|history)/i.test(item) ? undefined : item,
  );

const isRequest = (message: Message): boolean => message.kind === 'request';
const isResponse = (message: Message): boolean => message.kind === 'response';
const isInitial = (message: Message): boolean => isRequest(message) && message.to?.tag === undefined;
const isNoRegister = (message: Message): boolean => message.kind === 'response' || message.method !== 'REGISTER';
const withoutCategory = without(paramsNamed(CATEGORY));

const entering = (edit: Edit): Rule => ({ fromPhone: edit, fromPsap: edit });
/** Only the network may say it. */
const ASSERTED = entering(remove);
/** Nor is a phone told. */
const NOT_FOR_PHONES: Rule = { ...ASSERTED, toPhone: remove };
/** Nor is a PSAP. */
const INTERNAL: Rule = { ...NOT_FOR_PHONES, toPsap: remove };

/**
 * Every header that is not simply passed on, from the IANA registry and table 6.2 of TS 29.165. A test holds
 * docs/trust.md to it.
 */
export const TRUST_DOMAIN: readonly (readonly [names: readonly string[], rule: Rule])[] = [
  [
    ['P-Asserted-Identity'],
    {
      ...ASSERTED,
      toPhone: (field, message) => (hasPrivacy(message, 'id') ? undefined : withoutCategory(field, message)),
    },
  ],
  // The forerunner of P-Asserted-Identity, which many PBXs still show, and a signature that holds the caller's number.
  [['Remote-Party-ID', 'Identity', 'Identity-Info'], { ...ASSERTED, toPhone: unlessPrivate('id') }],
  [['History-Info', 'Diversion'], { fromPhone: remove, toPhone: unlessPrivate('history', 'header') }],
  [['Attestation-Info', 'Origination-Id', 'Priority-Verstat', 'P-Charge-Info', 'Response-Source'], NOT_FOR_PHONES],
  [['P-Asserted-Service', 'P-Called-Party-ID', 'P-Associated-URI', 'P-Refused-URI-List'], ASSERTED],
  [['Feature-Caps', 'Resource-Priority', 'P-Media-Authorization'], ASSERTED],
  [['Path', 'Service-Route', 'Flow-Timer', 'Security-Client', 'Security-Server', 'Security-Verify'], ASSERTED],
  [['P-Charging-Vector', 'P-Charging-Function-Addresses', 'Relayed-Charge'], INTERNAL],
  [
    ['P-Served-User', 'P-Profile-Key', 'P-User-Database', 'P-Visited-Network-ID', 'P-Private-Network-Indication'],
    INTERNAL,
  ],
  [['Restoration-Info', 'Service-Interact-Info', 'Priority-Share', 'Resource-Share'], INTERNAL],
  [['P-DCS-Billing-Info', 'P-DCS-LAES', 'P-DCS-OSPS', 'P-DCS-Redirect', 'P-DCS-Trace-Party-ID'], INTERNAL],
  // A phone's claim, which its application server checks (TS 24.229 7.2.20). An emergency call passes none.
  [['Additional-Identity'], { fromPsap: remove, toPsap: remove }],
  [
    ['P-Access-Network-Info', 'Cellular-Network-Info'],
    { ...entering(dropItems(/network-provided/i)), toPhone: remove },
  ],
  [['Geolocation'], { fromPhone: eachItem(withoutLocationSource) }],
  [['Call-Info'], { fromPhone: dropItems(NENA_IDENTIFIER, VERIFIED), fromPsap: dropItems(VERIFIED) }],
  [['Priority'], entering(({ value }) => (isPsapCallback(value) ? undefined : value))],
  // Any other value authorises early media (RFC 5009 8), which a PSAP's announcements need.
  [['P-Early-Media'], { fromPhone: dropItems(/^(?!supported$)/i) }],
  // A gateway would take it for the cause of a network (RFC 6432).
  [['Reason'], { fromPhone: only(isResponse, dropItems(/^Q\.850/i)) }],
  [['Require', 'Proxy-Require'], { fromPhone: dropItems(/^sec-agree$/i) }],
  // In a REGISTER it is replaced.
  [
    ['Authorization', 'Proxy-Authorization'],
    { fromPhone: only(isNoRegister, withoutAuthParams(/integrity-protected/i)) },
  ],
  // The keys of IMS AKA are for the P-CSCF alone (TS 33.203 7.2).
  [['WWW-Authenticate', 'Proxy-Authenticate'], { toPhone: withoutAuthParams(/(?:^|[ \t,;"=])[ci]k[ \t]*=/i) }],
  [
    ['From', 'To', 'P-Preferred-Identity', 'Contact', 'Reply-To', 'Refer-To', 'Referred-By'],
    { fromPhone: ({ value }) => withoutAssertions(value) },
  ],
];

function editsAt(crossing: Crossing): ReadonlyMap<string, Edit> {
  const edits = new Map<string, Edit>();
  for (const [names, { [crossing]: edit }] of TRUST_DOMAIN)
    if (edit) for (const name of names) edits.set(canonicalName(name) ?? name, edit);
  return edits;
}

const EDITS = {
  fromPhone: editsAt('fromPhone'),
  toPhone: editsAt('toPhone'),
  fromPsap: editsAt('fromPsap'),
  toPsap: editsAt('toPsap'),
};

/** Takes out of a request or a response what may not make that crossing. */
export function screen<M extends Message>(message: M, crossing: Crossing): M {
  const [edits, { fields }] = [EDITS[crossing], message];
  let kept: Field[] | undefined;
  for (let index = 0; index < fields.length; index++) {
    const field = fields[index];
    if (!field) continue;
    const edit = edits.get(field.name);
    const value = edit ? edit(field, message) : field.value;
    if (value !== field.value) kept ??= fields.slice(0, index);
    if (value !== undefined) kept?.push(value === field.value ? field : field.with(value));
  }
  if (kept) message.fields = kept;
  if (crossing === 'fromPhone' && message.kind === 'request' && isInitial(message))
    message.uriText = withoutAssertions(message.uriText);
  return message;
}
