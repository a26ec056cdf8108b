import { uriIn } from './sip-text.js';
import { HOME, PCSCF, World } from './world.js';

export const ICSCF = { address: '10.0.0.19', port: 4060 };
export const SCSCF = { address: '10.0.0.20', port: 6060 };
export const SERVICE_ROUTE = '<sip:orig@10.0.0.20:6060;lr>';
export const IMEI = '<urn:gsma:imei:00101000-000051-0>';

/** Registers with an identity made from the IMSI, which is barred, as a phone without an ISIM does. */
export function subscriber(digits, domain = HOME, imsiPrefix = '00101') {
  const imsi = `${imsiPrefix}0000000${digits}`;
  const [sip, tel] = [`sip:+12025550${digits}@${domain}`, `tel:+12025550${digits}`];
  return { aor: `sip:${imsi}@${domain}`, privateId: `${imsi}@${domain}`, sip, tel, associated: [sip, tel] };
}

export const ALICE = subscriber('111');
export const BOB = subscriber('122');

export const credentials = (who, more = 'nonce="n1",response="0123abcd"') =>
  `Digest username="${who.privateId}",realm="${HOME}",${more}`;

/** A world with a scripted I-CSCF and S-CSCF behind the P-CSCF. */
export async function startWithCore({ pcscf = {}, ...changes } = {}, options = {}) {
  const world = await World.start({ ...changes, pcscf: { core: ['sip:10.0.0.19:4060'], ...pcscf } }, options);
  const [icscf, scscf] = [await world.peer(ICSCF), await world.peer({ ...SCSCF, outbound: PCSCF })];

  function sendRegister({ phone = world.phone, who = ALICE, sos = false, headers = {} } = {}) {
    const own = {
      From: `<${who.aor}>;tag=r`,
      To: `<${who.aor}>`,
      Contact: `<${phone.uri}${sos ? ';sos' : ''}>`,
      Expires: 600,
    };
    return phone.request('REGISTER', `sip:${HOME}`, {
      headers: { ...own, Authorization: credentials(who), ...headers },
    });
  }

  /** A REGISTER that the core accepts. */
  async function register(options = {}) {
    const { phone = world.phone, who = ALICE, answer = {} } = options;
    await sendRegister(options);
    const request = icscf.take('REGISTER');
    const expires = request.header('Expires');
    await icscf.reply(request, 200, {
      Contact: expires === '0' ? undefined : `${request.header('Contact')};expires=${expires}`,
      Path: request.values('Path'),
      'Service-Route': SERVICE_ROUTE,
      'P-Associated-URI': who.associated.map((uri) => `<${uri}>`).join(', '),
      ...answer,
    });
    return {
      request,
      ok: phone.take(200, 'REGISTER'),
      path: request.header('Path'),
      contact: uriIn(request.header('Contact')),
    };
  }

  /** A request that the S-CSCF sends to a registered contact. */
  const terminate = ({ path, contact }, headers = {}, method = 'INVITE') =>
    scscf.request(method, contact, { headers: { Route: path, 'Record-Route': '<sip:10.0.0.20:6060;lr>', ...headers } });

  /** What the PSAP is told about the caller of an emergency call without a cell. */
  async function assertedFor(phone = world.phone, headers = {}) {
    await phone.invite('urn:service:sos', headers);
    const invite = world.fallback.take('INVITE');
    await world.fallback.reply(invite, 180);
    return invite.list('P-Asserted-Identity').map(uriIn);
  }

  return Object.assign(world, { icscf, scscf, sendRegister, register, terminate, assertedFor });
}
