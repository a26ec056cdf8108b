import { unescape } from '../sip/message/syntax.js';
import { withoutVisualSeparators } from '../sip/message/uri.js';
import { parseServiceUrns } from './service-urn.js';

export type Dialled = { readonly services: readonly string[] } | { readonly number: string };

const NUMBER = /^\+?[\d*#]+$/;
// The user part, or the host of a URI that has none, as in sip:112. A stray bracket or quote is overlooked.
const SUBSCRIBER = /^[<"]?(?:sips?|tel):(?:\/\/)?([^@;?>"]*)/i;
/** Without a user part, four numbers with dots between them are a host, and the dots are no visual separators. */
const ONLY_IPV4_HOST = /^[<"]?(?:sips?:(?:\/\/)?)?\d{1,3}(?:\.\d{1,3}){3}\.?(?:$|[:;>"][^@?]*(?:$|\?)|\?)/i;

/** A dial string without separators, or undefined for anything else. */
export function normalizeNumber(text: string): string | undefined {
  const number = withoutVisualSeparators(text);
  return NUMBER.test(number) ? number : undefined;
}

/**
 * What a Request-URI asks for. This reads the text itself, so that a URI which the SIP grammar refuses is still known
 * for an emergency call.
 */
export function readDialled(requestUri: string): Dialled | undefined {
  const subscriber = SUBSCRIBER.exec(requestUri)?.[1];
  // Softphones that know only SIP URIs put a URN in the user part.
  const text = unescape(subscriber ?? requestUri.replace(/^[<"]/, ''));
  const services = parseServiceUrns(text);
  if (services.length > 0) return { services };
  // What follows a colon is a password; what follows a semicolon, an escaped phone-context.
  const number = normalizeNumber(text.split(/[:;]/, 1)[0] ?? '');
  return number === undefined || ONLY_IPV4_HOST.test(requestUri) ? undefined : { number };
}

const TEST_LABEL = /test\.(?=sos)/i;

/** The sos service that a Request-URI asks to test. Whatever can be read as a real emergency is no test. */
export function readTested(requestUri: string): string | undefined {
  if (!TEST_LABEL.test(requestUri) || readDialled(requestUri)) return undefined;
  const dialled = readDialled(requestUri.replace(TEST_LABEL, ''));
  return dialled && 'services' in dialled ? dialled.services[0] : undefined;
}

/** The emergency numbers of a configuration that lists none. */
export const DEFAULT_NUMBERS: readonly string[] = ['112', '911'];
