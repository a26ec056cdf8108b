import { rx } from '../../src/config/roles/rx.js';
import { RxClient } from '../../src/qos/rx/rx-client.js';
import { Ids } from '../../src/sip/ids.js';
import { ManualClock } from './clock.js';
import { ScriptedPeer } from './diameter.js';
import { CALL } from './media-components.js';
import { simDns, SimNetwork } from './network.js';

export const IDENTITY = { originHost: 'pcscf.ims.test', originRealm: 'ims.test', destinationRealm: 'epc.test' };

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
