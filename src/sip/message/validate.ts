import type { Fault, Request } from './message.js';

const MANDATORY = [
  { written: 'Via', name: 'via' },
  { written: 'From', name: 'from' },
  { written: 'To', name: 'to' },
  { written: 'Call-ID', name: 'call-id' },
  { written: 'CSeq', name: 'cseq' },
];

/** Headers that may stand only once. */
const SINGLE = ['from', 'to', 'call-id', 'cseq', 'max-forwards'];

const badRequest = (reason: string): Fault => ({ status: 400, reason });

/** RFC 3261 16.3 step 1: only what a proxy needs must be well formed. The rest is the business of the endpoints. */
export function findSyntaxFault(request: Request): Fault | undefined {
  if (request.defect) return request.defect;
  for (const { written, name } of MANDATORY) if (!request.get(name)) return badRequest(`Missing ${written}`);
  let seen = 0;
  for (const { name } of request.fields) {
    const index = SINGLE.indexOf(name);
    const bit = index < 0 ? 0 : 1 << index;
    if (seen & bit) return badRequest(`Repeated ${name}`);
    seen |= bit;
  }
  if (!request.via) return badRequest('Bad Via');
  if (!request.from) return badRequest('Bad From');
  if (!request.to) return badRequest('Bad To');
  if (!request.cseq) return badRequest('Bad CSeq');
  if (request.cseq.method !== request.method) return badRequest('CSeq Method Mismatch');
  return undefined;
}

function findUriFault({ uri }: Request): Fault | undefined {
  const usable = uri && (uri.kind !== 'sip' || uri.headers === undefined);
  return usable ? undefined : { status: 400, reason: 'Bad Request-URI', curable: true };
}

/** RFC 3261 16.3, steps 3 to 5. Faults that no role can cure come first. */
export function findForwardingFault(
  request: Request,
  extensions: readonly string[],
  looped = false,
): Fault | undefined {
  if (maxForwards(request) === 0) return { status: 483, reason: 'Too Many Hops' };
  if (looped) return { status: 482, reason: 'Loop Detected' };
  const unsupported = request.list('proxy-require').filter((tag) => !extensions.includes(tag.toLowerCase()));
  if (unsupported.length > 0) return { status: 420, reason: 'Bad Extension', curable: true, unsupported };
  return findUriFault(request);
}

/** The hops that are left. A missing or absurd value counts as missing (RFC 4475 3.1.2.4). */
export function maxForwards(request: Request): number | undefined {
  const value = request.get('max-forwards') ?? '';
  return /^\d+$/.test(value) && Number(value) <= 255 ? Number(value) : undefined;
}
