import type { Params } from './syntax.js';
import { parseUri, type SipUri, type TelUri, type Uri, withoutVisualSeparators } from './uri.js';

/** RFC 3261 19.1.4: these count even when only one URI has them. */
const ALWAYS_COMPARED = ['user', 'ttl', 'method', 'maddr', 'transport'];

const lowerCase = (params: Params, name: string): string | undefined => params.get(name)?.toLowerCase();

function sameSip(one: SipUri, other: SipUri): boolean {
  if (one.secure !== other.secure || one.user !== other.user || one.host !== other.host || one.port !== other.port) {
    return false;
  }
  const shared = [...one.params.keys()].filter((name) => other.params.has(name));
  return [...ALWAYS_COMPARED, ...shared].every((name) => lowerCase(one.params, name) === lowerCase(other.params, name));
}

/** RFC 3966 4 */
function sameTel(one: TelUri, other: TelUri): boolean {
  const value = ({ params }: TelUri, name: string): string | undefined => {
    const text = lowerCase(params, name);
    return text !== undefined && (name === 'ext' || text.startsWith('+')) ? withoutVisualSeparators(text) : text;
  };
  if (one.number !== other.number || one.params.size !== other.params.size) return false;
  return [...one.params.keys()].every((name) => value(one, name) === value(other, name));
}

/** Each scheme by its own rules. Embedded headers are not compared. */
export function sameUri(one: Uri | undefined, other: Uri | undefined): boolean {
  if (one?.kind === 'sip') return other?.kind === 'sip' && sameSip(one, other);
  if (one?.kind === 'tel') return other?.kind === 'tel' && sameTel(one, other);
  return one !== undefined && one.text === other?.text;
}

/** A tel URI, or the one that a SIP URI with `user=phone` stands for (RFC 3261 19.1.6). */
export function asTel(uri: Uri | undefined): TelUri | undefined {
  const isPhone = uri?.kind === 'sip' && lowerCase(uri.params, 'user') === 'phone';
  const tel = isPhone ? parseUri(`tel:${uri.user ?? ''}`) : uri;
  return tel?.kind === 'tel' ? tel : undefined;
}
