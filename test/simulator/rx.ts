import { rx } from '../../src/config/roles/rx.js';
import { RxClient } from '../../src/qos/rx/rx-client.js';
import { Ids } from '../../src/sip/ids.js';
import { ManualClock } from './clock.js';
import { ScriptedPeer } from './diameter.js';
import { simDns, SimNetwork } from './network.js';

export const IDENTITY = { originHost: 'pcscf.ims.test', originRealm: 'ims.test', destinationRealm: 'epc.test' };

export const AUDIO = {
  number: 1,
  type: 'audio',
  status: 'enabled',
  maxUplink: 41_000,
  maxDownlink: 49_000,
  rr: 2000,
  rs: 600,
  codecData: ['uplink\noffer\nm=audio 5004 RTP/AVP 8\r\n', 'downlink\nanswer\nm=audio 6000 RTP/AVP 8\r\n'],
  subComponents: [0, 1].map((above) => ({
    number: 1 + above,
    isRtcp: above === 1,
    filters: [
      `permit in 17 from 10.45.0.2 to 10.0.0.9 ${6000 + above}`,
      `permit out 17 from 10.0.0.9 to 10.45.0.2 ${5004 + above}`,
    ],
  })),
};

export const CALL = { ueAddress: '10.45.0.2', service: 'sos', components: [AUDIO] };

/** A client with a user that notes what it is told, and that knows every session but `unknown`. */
export function rxClient(settings, environment) {
  const client = new RxClient(rx.parse({ ...IDENTITY, ...settings }), { ids: new Ids(), ...environment });
  const [events, changes] = [[], []];
  const user = {
    notified: (id, event) => id !== 'unknown' && events.push({ id, ...event }) > 0,
    peerChanged: ({ name, state, cause }) => changes.push([name, state, cause].filter(Boolean).join(' ')),
  };
  return { client, user, events, changes };
}

export const peerAt = (index) => ({ address: `10.0.0.${index + 1}`, port: 3868 });

/** A client and its scripted peers on a simulated network. `before` runs before the client starts. */
export async function simRx({ hosts = ['a.epc.test'], settings = {}, addresses = {}, before, ...environment } = {}) {
  const clock = new ManualClock();
  const network = new SimNetwork(clock);
  const peers = await Promise.all(hosts.map((host, index) => new ScriptedPeer(host).listen(network, peerAt(index))));
  const all = { peers: hosts.map((_, index) => peerAt(index).address), ...settings };
  const made = rxClient(all, { clock, network, dns: simDns({ addresses }), ...environment });
  /** What a promise has given after this long, or `pending`. */
  const after = async (ms, promise) => {
    let value = 'pending';
    promise.then((given) => (value = given));
    await clock.advance(ms);
    return value;
  };
  const authorize = (request = CALL, session = made.client.newSession()) => made.client.authorize(session, request);
  const site = { ...made, clock, network, peers, after, authorize };
  await before?.(site);
  await made.client.start(made.user);
  await clock.advance();
  return site;
}
