import { formatHostPort } from '../../sip/address.js';
import type { Flow } from '../../sip/transport/flow.js';
import { redactUri } from '../capture/redact.js';
import { maskIdentity } from '../mask.js';
import type { CpuThrottle } from './cpu-throttle.js';
import type { Phone, PhoneList, PhonesQuery } from './schemas.js';
import { type SearchWord, searchWords } from './search-words.js';

/** One binding of the P-CSCF. `expiresAt` is wall time. */
export interface RegisteredPhone {
  readonly kind: Phone['kind'];
  readonly aor: string;
  readonly identities: readonly string[];
  readonly privateId: string | undefined;
  readonly instance: string | undefined;
  readonly core: string;
  readonly expiresAt: number;
  /** Where its packets come from. Read only for the phones that are shown, or for a search. */
  readonly flow: () => Flow | undefined;
}

/** Fewer digits would let a masked number be found out one digit at a time. */
const LEAST_HIDDEN_DIGITS = 7;

const hiddenIn = ({ aor, identities, privateId = '', instance = '' }: RegisteredPhone): string =>
  `${aor} ${identities.join(' ')} ${privateId} ${instance}`.toLowerCase();

function sourceOf(flow: Flow | undefined): string {
  const far = flow?.phone ?? flow;
  return far ? `${far.transport}:${formatHostPort(far.address, far.port)}` : '';
}

function show(phone: RegisteredPhone, masked: boolean): Phone {
  const { kind, aor, identities, privateId, instance, core, expiresAt } = phone;
  const mask = (text: string): string => (masked ? maskIdentity(text) : text);
  const flow = phone.flow();
  return {
    kind,
    aor: mask(aor),
    identities: identities.map(mask),
    privateId: privateId && mask(privateId),
    instance: instance && mask(instance.replace(/[<>]/g, '')),
    source: sourceOf(flow),
    behindNat: flow?.phone ? flow.phone.sentBy !== flow.phone.address : !!flow?.behindNat,
    ipsec: !!flow?.ipsec,
    core: redactUri(core),
    expires: new Date(expiresAt).toISOString(),
  };
}

/** What is masked is found by its whole name, or by the end of its number. */
function namesHidden(word: string, hidden: string): boolean {
  const isNumber = /^\+?[\d-]+$/.test(word) && word.replace(/\D/g, '').length >= LEAST_HIDDEN_DIGITS;
  for (let at = hidden.indexOf(word); at >= 0; at = hidden.indexOf(word, at + 1)) {
    const [before = ' ', after = ' '] = [hidden[at - 1], hidden[at + word.length]];
    if (/[ @;>]/.test(after) ? isNumber || /[ :<]/.test(before) : after === '-' && /^\d{8}-\d{6}$/.test(word))
      return true;
  }
  return false;
}

function matches(phone: RegisteredPhone, words: readonly SearchWord[], masked: boolean): boolean {
  const hidden = hiddenIn(phone);
  return words.every(({ word, number, imei }) => {
    const forms = [word, number ?? word, imei ?? word];
    if (forms.some((form) => (masked ? namesHidden(form, hidden) : hidden.includes(form)))) return true;
    return /[.:]/.test(word) && sourceOf(phone.flow()).includes(word);
  });
}

/** Goes through the registrations where they are, so that a search of 100,000 holds one page of them. */
export class PhoneViews {
  constructor(
    private readonly phones: () => Iterable<RegisteredPhone>,
    private readonly isMasked: () => boolean,
    private readonly pace: CpuThrottle,
  ) {}

  async list({ q, kind, offset, limit }: PhonesQuery): Promise<PhoneList> {
    const words = searchWords(q);
    const list: PhoneList = { phones: [], matching: 0, total: 0, emergency: 0, masked: this.isMasked() };
    for (const phone of this.phones()) {
      if (this.pace.isDue) await this.pace.rest();
      list.total++;
      if (phone.kind === 'emergency') list.emergency++;
      if ((kind !== 'all' && kind !== phone.kind) || (words.length > 0 && !matches(phone, words, list.masked)))
        continue;
      if (list.matching++ >= offset && list.phones.length < limit) list.phones.push(show(phone, list.masked));
    }
    return list;
  }
}
