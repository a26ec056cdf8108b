import { EATF, IN_NORTH, World } from './world.js';

export const E_STN_SR = 'tel:+12375553333';
export const INSTANCE = '+sip.instance="<urn:gsma:imei:00101000-000051-0>"';
export const EARLY_TAGS = '+g.3gpp.srvcc-alerting;+g.3gpp.ps2cs-srvcc-orig-pre-alerting';
export const MSC = { address: '10.0.6.1', port: 5060 };

/** `media` are m= lines without their `m=`, each perhaps with attributes after a `|`. */
export function sdp(who, version, address, ...media) {
  const sections = media.flatMap((line) => `m=${line}`.split('|'));
  return [
    'v=0',
    `o=${who} 7 ${version} IN IP4 ${address}`,
    's=-',
    `c=IN IP4 ${address}`,
    't=0 0',
    ...sections,
    '',
  ].join('\r\n');
}

export const phoneSdp = (version = 1, ...media) =>
  sdp('phone', version, '10.9.0.1', ...(media.length ? media : ['audio 5004 RTP/AVP 8']));
export const psapSdp = (version = 1, ...media) =>
  sdp('psap', version, '10.0.1.1', ...(media.length ? media : ['audio 6000 RTP/AVP 8']));
export const mscSdp = (version = 1, ...media) =>
  sdp('msc', version, MSC.address, ...(media.length ? media : ['audio 3456 RTP/AVP 8']));

/** The origin, the connection address and the m= lines of a message's description. */
export const summary = ({ body }) => body.match(/^[ocm]=.*/gm).map((line) => line.slice(2));

/** A world with an EATF and an MSC. */
export async function startWithEatf({ eatf = {}, ...changes } = {}, options = {}) {
  const listen = [`udp:${EATF.address}:${EATF.port}`];
  const world = await World.start(
    { failover: { probeIntervalMs: 0 }, ...changes, eatf: { listen, eStnSr: '+12375553333', ...eatf } },
    options,
  );
  const msc = await world.peer({ ...MSC, outbound: EATF });

  /** A call that has reached the PSAP. */
  async function dial({ phone = world.phone, params = INSTANCE, headers = {}, body = phoneSdp() } = {}) {
    const sent = await phone.invite(
      'urn:service:sos',
      { ...IN_NORTH, Contact: `<${phone.uri}>;${params}`, ...headers },
      body,
    );
    return { sent, invite: world.north.take('INVITE') };
  }

  async function connect(options = {}) {
    const { phone = world.phone, answer = psapSdp() } = options;
    const { sent, invite } = await dial(options);
    const callee = world.north.asCallee(invite, await world.north.reply(invite, 200, {}, answer));
    const ok = phone.take(200, 'INVITE');
    const caller = phone.asCaller(sent, ok);
    await caller.send('ACK');
    return { sent, invite, ok, caller, callee };
  }

  const requestTransfer = ({ uri = E_STN_SR, headers = {}, body = mscSdp() } = {}) =>
    msc.invite(uri, { Contact: `<${msc.uri}>;${INSTANCE}`, ...headers }, body);

  /** The transfer of an answered call, up to the MSC's ACK. */
  async function transfer(options = {}) {
    const sent = await requestTransfer(options);
    const reinvite = world.north.take('INVITE');
    await world.north.reply(reinvite, 200, {}, options.answer ?? psapSdp(2));
    const ok = msc.take(200, 'INVITE');
    const circuit = msc.asCaller(sent, ok);
    await circuit.send('ACK');
    return { reinvite, ok, circuit };
  }

  const held = () => world.processes.map((roles) => roles.eatf?.held).find(Boolean);

  /** All that is left once every timer has had time to end. */
  async function remains(ms = 100_000) {
    await world.clock.advance(ms);
    return Object.entries({
      ...held(),
      transactions: world.transactionCount,
      timers: world.clock.timers.length,
    }).filter(([, count]) => count > 0);
  }

  const results = () => world.eventsOf('transfer').map(({ result }) => result);
  return Object.assign(world, { msc, dial, connect, requestTransfer, transfer, held, remains, results });
}
