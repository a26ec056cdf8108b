import type { Message, Request, Response } from '../../sip/message/message.js';
import { type Params, parseParameterized } from '../../sip/message/syntax.js';
import type { Flow } from '../../sip/transport/flow.js';
import { hasItem, portOf, unmet } from './requirements.js';
import type { LoggedMessage } from './message-log.js';

// RFC 3329 and TS 33.203 7.2 and annex H. It shares no code with the P-CSCF, whose work it also judges.

const IPSEC = 'ipsec-3gpp';
const DEFAULTS = { ealg: 'null', prot: 'esp', mod: 'trans' };
const UNPROTECTED_PORTS = [5060, 5061];

const mechanisms = (message: Message, name: string): { value: string; params: Params }[] =>
  message.list(name).map((item) => parseParameterized(item.toLowerCase()));

const offers = (message: Message, name: string): Params[] =>
  mechanisms(message, name).flatMap(({ value, params }) => (value === IPSEC ? [params] : []));

/** Phones reorder parameters, respell numbers and leave out defaults. */
function canonical(message: Message, name: string): string {
  const one = ({ value, params }: ReturnType<typeof parseParameterized>): string => {
    const entries = [...new Map([...Object.entries(DEFAULTS), ...params])];
    return [
      value,
      ...entries.map(([key, text]) => `${key}=${/^[\d.]+$/.test(text) ? Number(text) : text}`).sort(),
    ].join(';');
  };
  return mechanisms(message, name).map(one).join();
}

function within(params: Params, name: string, most: number): boolean {
  const text = params.get(name) ?? '';
  return /^\d+$/.test(text) && Number(text) > 0 && Number(text) <= most;
}

const portIn = (message: Message, header: string, name: string): number =>
  Number(offers(message, header)[0]?.get(name));

export const requiresSecAgree = (request: Request): string[] =>
  unmet(
    [hasItem(request, 'require', 'sec-agree'), 'Require lacks sec-agree'],
    [hasItem(request, 'proxy-require', 'sec-agree'), 'Proxy-Require lacks sec-agree'],
  );

export function securityClient(request: Request): string[] {
  const all = offers(request, 'security-client');
  if (all.length === 0) return [`there is no Security-Client with ${IPSEC}`];
  const hasPort = (params: Params, name: string): boolean =>
    within(params, name, 0xffff) && !UNPROTECTED_PORTS.includes(Number(params.get(name)));
  return unmet(
    [all.every((params) => params.get('alg')), 'an offer has no alg'],
    [all.every((params) => (params.get('prot') ?? 'esp') === 'esp'), 'an offer has a prot other than esp'],
    ...['spi-c', 'spi-s'].map(
      (name) =>
        [all.every((params) => within(params, name, 2 ** 32 - 1)), `an offer has no ${name} of 32 bits`] as const,
    ),
    ...['port-c', 'port-s'].map(
      (name) =>
        [all.every((params) => hasPort(params, name)), `an offer has no ${name} other than 5060 and 5061`] as const,
    ),
  );
}

/** A request after the agreement. `offer` is the REGISTER that `challenge` answered. */
export function protectedRequest(
  { message, flow }: LoggedMessage<Request>,
  offer: Request,
  challenge: Response | undefined,
): string[] {
  if (!challenge?.has('security-server')) return ['the P-CSCF sent no Security-Server, so nothing was agreed'];
  const mirrored = canonical(message, 'security-verify') === canonical(challenge, 'security-server');
  const repeated = canonical(message, 'security-client') === canonical(offer, 'security-client');
  const [theirs, ours] = [portIn(offer, 'security-client', 'port-s'), portIn(challenge, 'security-server', 'port-s')];
  return [
    ...requiresSecAgree(message),
    ...unmet(
      [
        mirrored,
        message.has('security-verify') ? 'Security-Verify differs from Security-Server' : 'Security-Verify is missing',
      ],
      [repeated || message.method !== 'REGISTER', 'Security-Client is not that of the challenged REGISTER'],
      [flow.listener.port === ours, `it did not come to the protected port ${ours}`],
      [portOf(message.via) === theirs, `Via does not name the phone's protected server port ${theirs}`],
    ),
  ];
}

/** All sets share the P-CSCF's server port, so only the flow tells which of them carried a request. */
export const sameProtection = ({ flow }: LoggedMessage, earlier: Flow, what: string): string[] =>
  unmet([
    !earlier.ipsec || (flow.ipsec?.owner === earlier.ipsec.owner && flow.ipsec.purpose === earlier.ipsec.purpose),
    `it did not come over the security associations of ${what}`,
  ]);
