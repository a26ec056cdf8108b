import { createHash } from 'node:crypto';
import { uriIn } from './sip-text.js';

/**
 * A scripted core for an AkaPhone, on the simulated network or a real one. `next(peer, what, method)` gives a message
 * once the peer has it.
 */
export function akaCore(registrar, next, serviceRoute) {
  let count = 0;
  const issued = [];

  function vector() {
    const digest = createHash('sha256').update(`vector ${++count}`).digest('hex');
    issued.push({ nonce: `bm9uY2U${count}`, ck: digest.slice(0, 32), ik: digest.slice(32) });
    return issued.at(-1);
  }

  /** Answers the next REGISTER with a 401. */
  async function sendChallenge() {
    const [request, keys] = [await next(registrar, 'REGISTER'), vector()];
    const value = `Digest realm="home",nonce="${keys.nonce}",algorithm=AKAv1-MD5,ck="${keys.ck}",ik="${keys.ik}"`;
    await registrar.reply(request, 401, { 'WWW-Authenticate': value });
    return { first: request, ...keys };
  }

  /** Answers the next REGISTER with a 200. */
  async function accept(phone) {
    const request = await next(registrar, 'REGISTER');
    const expires = request.header('Expires');
    await registrar.reply(request, 200, {
      Contact: expires === '0' ? undefined : `${request.header('Contact')};expires=${expires}`,
      Path: request.values('Path'),
      'Service-Route': serviceRoute,
      'P-Associated-URI': phone.who.associated.map((uri) => `<${uri}>`).join(', '),
    });
    return { request, path: request.header('Path'), contact: uriIn(request.header('Contact')) };
  }

  /** Up to where the phone has its temporary set. */
  async function challenge(phone, { proposal, ...options } = {}) {
    const over = options.over ?? (phone.set ? phone : phone.unprotected);
    phone.propose(proposal);
    await phone.sendRegister(options);
    const sent = await sendChallenge();
    const unauthorized = await next(over, 401);
    return { ...sent, unauthorized, set: await phone.agree(unauthorized, sent) };
  }

  /** A registration with a challenge: the first, or a re-authentication. */
  async function authenticate(phone, options = {}) {
    const challenged = await challenge(phone, options);
    await phone.sendRegister({ nonce: challenged.nonce, headers: options.headers });
    const accepted = await accept(phone);
    return { ...challenged, ...accepted, ok: await next(phone, 200, 'REGISTER') };
  }

  return { issued, sendChallenge, accept, challenge, authenticate };
}

export const integrityOf = (register) => /integrity-protected="(.*?)"/.exec(register.header('Authorization'))?.[1];
