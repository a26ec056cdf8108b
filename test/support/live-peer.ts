import { systemNetwork } from '../../src/sip/transport/system-network.js';
import { SimPeer } from '../simulator/peer.js';
import { afterTest } from './cleanup.js';
import { freePort, LOOPBACK } from './ports.js';
import { until } from './process.js';

const clock = { now: () => Date.now(), advance: async () => {} };

/** Real sockets for the simulator's peers. `cleanup` closes them. */
export function liveNetwork(cleanup = afterTest) {
  const closing =
    (method) =>
    async (...args) => {
      const bound = await systemNetwork[method](...args);
      cleanup(() => bound.close());
      return bound;
    };
  const connect = (options) => {
    const stream = systemNetwork.connect(options);
    cleanup(() => stream.destroy());
    return stream;
  };
  return { clock, connect, bindDatagram: closing('bindDatagram'), listen: closing('listen') };
}

function awaitMessage(peer, what, method, accepts) {
  let complaint;
  return until(
    () => complaint,
    () => {
      try {
        const message = peer.take(what, method);
        return accepts(message) && message;
      } catch (error) {
        complaint = error.message;
      }
    },
  );
}

/** `take` that waits, and ignores retransmissions. */
export const nextNew = (peer, what, method?) =>
  awaitMessage(peer, what, method, (message) => peer.received.find(({ raw }) => raw === message.raw) === message);

/** The scripted peer of the call-flow tests on a real UDP port. `next` is `take` that waits. */
export async function livePeer(outboundPort?) {
  const outbound = outboundPort && { address: LOOPBACK, port: outboundPort };
  const network = { ...systemNetwork, clock };
  const peer = await new SimPeer(network, { address: LOOPBACK, port: await freePort(), outbound }).start();
  afterTest(() => peer.socket.close());
  return Object.assign(peer, { next: (what, method?) => awaitMessage(peer, what, method, () => true) });
}

export async function hangUp(leg, other) {
  await leg.send('BYE');
  await other.reply(await nextNew(other, 'BYE'), 200);
  await nextNew(leg.peer, 200, 'BYE');
}

/** Calls a registered phone through its Path, and resolves with the transport on which that arrived. The phone is busy. */
export async function callBack(registrar, phone) {
  const { path, contact } = phone.binding;
  const sent = await registrar.request('INVITE', contact, { headers: { Route: path, Priority: 'psap-callback' } });
  const invite = await nextNew(phone, 'INVITE');
  await phone.reply(invite, 486);
  await registrar.sameBranch('ACK', sent, await nextNew(registrar, 486));
  await nextNew(phone, 'ACK');
  return invite.transport;
}
