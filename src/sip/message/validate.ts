import type { Fault, Request } from './message.js';

const MANDATORY = ['Via', 'From', 'To', 'Call-ID', 'CSeq'].map((name) => [name, name.toLowerCase()] as const);
const SINGLE: ReadonlyMap<string, number> = new Map(
  ['from', 'to', 'call-id', 'cseq', 'max-forwards'].map((name, index) => [name, 1 << index]),
);

const badRequest = (reason: string): Fault => ({ status: 400, reason });

/** RFC 3261 16.3 step 1: only what a proxy needs must be well formed. The rest is the business of the endpoints. */
export function findSyntaxFault(request: Request): Fault | undefined {
  if (request.defect) return request.defect;
  for (const [written, name] of MANDATORY) if (!request.get(name)) return badRequest(`Missing ${written}`);
  let seen = 0;
  for (const { name } of request.fields) {
    const bit = SINGLE.get(name) ?? 0;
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

export function findUriFault({ uri }: Request): Fault | undefined {
  const usable = uri && (uri.kind !== 'sip' || uri.headers === undefined);
  return usable ? undefined : { status: 400, reason: 'Bad Request-URI', curable: true };
}

/** The hops that are left. A missing or absurd value counts as missing (RFC 4475 3.1.2.4). */
export function maxForwards(request: Request): number | undefined {
  const value = request.get('max-forwards') ?? '';
  return /^\d+$/.test(value) && Number(value) <= 255 ? Number(value) : undefined;
}
