import { randomInt } from 'node:crypto';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { existsSync, readFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { afterTest } from './cleanup.js';

export const LOOPBACK = '127.0.0.1';

// Below the ports that the system and the lab pick for themselves, and above 10080, which `fetch` refuses.
const FIRST_PORT = 10_100;
const BLOCKS = 1900;
/** Four ports to use, since RTCP, video and TLS take the neighbours of the one given, and one as the block's lock. */
const BLOCK_SIZE = 5;

async function bind(transport, port) {
  const socket =
    transport === 'udp' ? createSocket('udp4').bind(port, LOOPBACK) : createServer().listen(port, LOOPBACK);
  try {
    await once(socket, 'listening');
    return socket;
  } catch (error) {
    socket.close();
    throw error;
  }
}

const close = (socket) => new Promise((closed) => socket.close(closed));

async function isFree(transport, port) {
  const socket = await bind(transport, port).catch(() => undefined);
  if (socket) await close(socket);
  return socket !== undefined;
}

/**
 * An even port of loopback that is free for UDP and TCP, as are the three above it. The lock is held until the worker
 * ends, so no other test gets the port, even in another run and while nothing listens there.
 */
export async function freePort() {
  for (let attempt = 0; attempt < 100; attempt++) {
    const block = FIRST_PORT + randomInt(BLOCKS) * BLOCK_SIZE;
    const [port, lockPort] = block % 2 === 0 ? [block, block + BLOCK_SIZE - 1] : [block + 1, block];
    const lock = await bind('udp', lockPort).catch(() => undefined);
    if (!lock) continue;
    lock.unref();
    const checks = [0, 1, 2, 3].flatMap((above) => [isFree('udp', port + above), isFree('tcp', port + above)]);
    if ((await Promise.all(checks)).every(Boolean)) return port;
  }
  throw new Error('Found no free port.');
}

/** Occupies a port, takes whatever is sent there and never answers. */
export async function silentPeer(transport, { port, cleanup = afterTest } = {}) {
  const peer = { port: port ?? (await freePort()), received: '' };
  const socket = await bind(transport, peer.port);
  const take = (bytes) => (peer.received += bytes.toString('latin1'));
  const connections = [];
  socket.on('message', take);
  socket.on('connection', (connection) => connections.push(connection.on('data', take).on('error', () => undefined)));
  cleanup(() => {
    for (const connection of connections) connection.destroy();
    return close(socket);
  });
  return peer;
}

/** For `needs`: what `isListening` reads. */
export const socketTables = () => (existsSync('/proc/net/udp') ? undefined : "Linux's /proc/net");

const LISTENING_STATE = { udp: '07', tcp: '0A' };

/** For programs that do not say when they are ready. Trying the port instead would disturb them. */
export function isListening(transport, port) {
  const hex = port.toString(16).toUpperCase().padStart(4, '0');
  const row = new RegExp(`^ *\\d+: \\w+:${hex} \\S+ ${LISTENING_STATE[transport]} `, 'm');
  return row.test(readFileSync(`/proc/net/${transport}`, 'latin1'));
}
