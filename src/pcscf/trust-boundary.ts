import { parseAuthValue, writeAuthValue } from '../sip/message/authentication.js';
import type { Field } from '../sip/message/field.js';
import type { Message } from '../sip/message/message.js';

/** What only the network may say (RFC 3325, RFC 7315, RFC 5502, RFC 6050), and what the core keeps to itself. */
const CORE_ONLY = [
  'p-charging-vector',
  'p-charging-function-addresses',
  'p-visited-network-id',
  'p-served-user',
  'p-profile-key',
  'p-user-database',
  'p-private-network-indication',
];

const NOT_FROM_PHONES: ReadonlySet<string> = new Set([
  ...CORE_ONLY,
  'p-asserted-identity',
  'p-asserted-service',
  'p-called-party-id',
  'path',
  'service-route',
  'p-associated-uri',
  // The forerunner of P-Asserted-Identity, which many PBXs still show as the caller.
  'remote-party-id',
  'resource-priority',
  'security-client',
  'security-verify',
]);

const NOT_TO_PHONES: ReadonlySet<string> = new Set([...CORE_ONLY, 'p-access-network-info', 'cellular-network-info']);

export const SEC_AGREE = 'sec-agree';

export const requiresSecAgree = (message: Message): boolean =>
  [...message.list('require'), ...message.list('proxy-require')].some((tag) => tag.toLowerCase() === SEC_AGREE);

// Anywhere in the value: the next hop may not split quotes and parameters as we do.
const unlessNetworkProvided = (item: string): string | undefined => (/network-provided/i.test(item) ? undefined : item);
const unlessSecAgree = (tag: string): string | undefined => (tag.toLowerCase() === SEC_AGREE ? undefined : tag);

/** RFC 7090. From a phone it would come back to us from the trusted side, and be believed. */
export const isPsapCallback = (priority: string): boolean => /psap-callback/i.test(priority);
const unlessCallback = ({ value }: Field): string | undefined => (isPsapCallback(value) ? undefined : value);

/** RFC 8787 4: `loc-src` says that the network added this location. */
function withoutLocationSource(item: string): string {
  const end = item.indexOf('>') + 1;
  const params = item.slice(end).split(';');
  return item.slice(0, end) + params.filter((param) => !/loc-src/i.test(param)).join(';');
}

const AKA_KEY = /(?:^|[ \t,;"=])[ci]k[ \t]*=/i;

/** The cipher and integrity keys of IMS AKA are for the P-CSCF alone (TS 33.203 7.2). */
function withoutKeys({ value }: Field): string | undefined {
  if (!AKA_KEY.test(value)) return value;
  const { scheme, items } = parseAuthValue(value);
  const kept = items.filter((item) => !AKA_KEY.test(item));
  const screened = writeAuthValue(scheme, kept);
  // A key may stand where the scheme should.
  return AKA_KEY.test(screened) ? undefined : screened;
}

/** Removes from a phone's request or response all that the core would take on trust. */
export function screenFromPhone<M extends Message>(message: M): M {
  message
    .removeAll(NOT_FROM_PHONES)
    .editItems('p-access-network-info', unlessNetworkProvided)
    .editItems('cellular-network-info', unlessNetworkProvided)
    .editItems('geolocation', withoutLocationSource)
    .editLines('priority', unlessCallback)
    .editItems('require', unlessSecAgree)
    .editItems('proxy-require', unlessSecAgree);
  return message;
}

/** Removes what a phone must not see, and an identity whose owner asked for privacy (RFC 3325 7). */
export function screenToPhone(message: Message): void {
  message
    .removeAll(NOT_TO_PHONES)
    .editLines('www-authenticate', withoutKeys)
    .editLines('proxy-authenticate', withoutKeys);
  if (message.list('privacy').some((value) => /(?:^|;)[ \t]*id[ \t]*(?:;|$)/i.test(value))) {
    message.remove('p-asserted-identity');
  }
}
