import { systemNetwork } from '../../src/sip/transport/system-network.js';
import { afterTest } from './cleanup.js';
import { freePort, LOOPBACK } from './ports.js';
import { until } from './process.js';
import { SimPeer } from '../simulator/peer.js';

const network = { ...systemNetwork, clock: { now: () => Date.now(), advance: async () => {} } };

/** The scripted peer of the call-flow tests on a real UDP port. `next` is `take` that waits. */
export async function livePeer(outboundPort?) {
  const outbound = outboundPort && { address: LOOPBACK, port: outboundPort };
  const peer = await new SimPeer(network, { address: LOOPBACK, port: await freePort(), outbound }).start();
  afterTest(() => peer.socket.close());
  let complaint;
  const attempt = (what, method) => {
    try {
      return peer.take(what, method);
    } catch (error) {
      complaint = error.message;
    }
  };
  return Object.assign(peer, {
    next: (what, method?) =>
      until(
        () => complaint,
        () => attempt(what, method),
      ),
  });
}
