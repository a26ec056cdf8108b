import { IN_NORTH } from './world.js';

/** Milliseconds from a request to the first such message of its call at a peer, or undefined. */
export function waited(sent, peer, what = sent.method) {
  const message = peer.all(what).find(({ callId }) => callId === sent.callId);
  return message && message.at - sent.at;
}

/** As `kill -9` does: its connections are reset, new ones are refused, and datagrams go unanswered. */
export async function kill(peer) {
  await Promise.all([peer.socket?.close(), peer.server?.close()]);
  await peer.closeConnections();
}

export const healthOf = (world, uri, role = 'ecscf') =>
  world.processes
    .flatMap((roles) => roles.status())
    .find((status) => status.role === role)
    .targets.find(({ target }) => target === uri);

/** A call from the north, and then a pause. */
export async function dialAndWait(world, ms = 0, headers = {}, body?) {
  const sent = await world.phone.invite('tel:112', { ...IN_NORTH, ...headers }, body);
  await world.clock.advance(ms);
  return sent;
}
