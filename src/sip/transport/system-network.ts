import dgram from 'node:dgram';
import { once } from 'node:events';
import net from 'node:net';
import tls from 'node:tls';
import { familyOf } from '../address.js';
import { afterThisStep, Batch } from './batch.js';
import type { Network, Stream } from './network.js';

const RECEIVE_BUFFER_BYTES = 4 * 1024 * 1024;
const MAX_UNSENT_BYTES = 4 * 1024 * 1024;
const HANDSHAKE_TIMEOUT_MS = 10_000;
const TCP_KEEPALIVE_MS = 60_000;
const LINGER_MS = 2000;

function wrap(socket: net.Socket, openEvent?: 'connect' | 'secureConnect'): Stream {
  socket.setNoDelay(true).setKeepAlive(true, TCP_KEEPALIVE_MS);
  return {
    attach(user) {
      let failure: Error | undefined;
      if (openEvent) socket.once(openEvent, () => user.opened());
      socket.on('data', (chunk: Buffer) => user.data(chunk));
      socket.on('error', (error) => (failure = error));
      socket.on('close', () => user.closed(failure));
    },
    write(bytes) {
      if (socket.writableLength > MAX_UNSENT_BYTES) socket.destroy(new Error('the peer has stopped reading'));
      else socket.write(bytes);
    },
    end() {
      // Closing at once with unread input would reset the connection, and the peer could lose our last response.
      socket.end();
      setTimeout(() => socket.destroy(), LINGER_MS).unref();
    },
    destroy: () => socket.destroy(),
    localAddress: () => socket.localAddress,
  };
}

/** Node.js 24 keeps the callback of each datagram until a full collection, so it must let go of the call. */
function onceIfFailed(failed: ((error: Error) => void) | undefined): (error: Error | null) => void {
  return (error) => {
    if (error) failed?.(error);
    failed = undefined;
  };
}

export const systemNetwork: Network = {
  async bindDatagram({ address, port }, receive) {
    const family = familyOf(address);
    const socket = dgram.createSocket({
      type: family === 6 ? 'udp6' : 'udp4',
      ipv6Only: family === 6,
      recvBufferSize: RECEIVE_BUFFER_BYTES,
      // Destinations are addresses already. The default would cost each datagram a turn of the event loop.
      lookup: (host, _options, found) => found(null, host, family),
    });
    // Under load, reading all that has come, handling it, and sending all that results takes a fifth less CPU than doing the
    // three for each datagram. Nothing waits for more to come.
    const [inbox, outbox] = [new Batch(setImmediate), new Batch(afterThisStep)];
    let open = true;
    socket.on('message', (bytes, from) => inbox.add(() => void (open && receive(bytes, from))));
    const listening = once(socket, 'listening');
    socket.bind(port, address);
    await listening.catch((error: unknown) => {
      socket.close();
      throw error;
    });
    // What is left are errors of single datagrams. Transactions notice those by their timers.
    // Node.js reports no ICMP errors on an unconnected socket, so a peer's closed port is a timeout too.
    socket.on('error', () => undefined);
    return {
      port: socket.address().port,
      send(bytes, to, failed) {
        if (!open || to.port === 0) return;
        outbox.add(() => socket.send(bytes, to.port, to.address, failed && onceIfFailed(failed)));
      },
      close() {
        open = false;
        outbox.run();
        return new Promise((closed) => socket.close(closed));
      },
    };
  },

  async listen({ address, port }, credentials, accept) {
    const accepted = (socket: net.Socket): void => {
      const { remoteAddress, remotePort } = socket;
      if (remoteAddress && remotePort) accept(wrap(socket), { address: remoteAddress, port: remotePort });
      else socket.destroy();
    };
    const server = credentials
      ? tls.createServer({ cert: credentials.cert, key: credentials.key, handshakeTimeout: HANDSHAKE_TIMEOUT_MS })
      : net.createServer();
    const sockets = new Set<net.Socket>();
    server.on('connection', (socket: net.Socket) => sockets.add(socket.once('close', () => sockets.delete(socket))));
    server.on(credentials ? 'secureConnection' : 'connection', accepted);
    server.on('tlsClientError', (_error: Error, socket: net.Socket) => socket.destroy());
    await once(server.listen({ host: address, port, ipv6Only: familyOf(address) === 6 }), 'listening');
    // A failed accept, as when file descriptors run out, must not end the process.
    server.on('error', () => undefined);
    return {
      port: (server.address() as net.AddressInfo).port,
      ...(server instanceof tls.Server && { renew: ({ cert, key }) => server.setSecureContext({ cert, key }) }),
      close() {
        for (const socket of sockets) socket.destroy();
        return new Promise((closed) => server.close(() => closed()));
      },
    };
  },

  connect({ to, localAddress, localPort, tls: secure }) {
    const options = { host: to.address, port: to.port, localAddress, localPort };
    if (!secure) return wrap(net.connect(options), 'connect');
    const { serverName, ...credentials } = secure;
    const socket = tls.connect({
      ...options,
      ...credentials,
      servername: net.isIP(serverName) ? undefined : serverName,
      checkServerIdentity: (_host, certificate) => tls.checkServerIdentity(serverName, certificate),
    });
    return wrap(socket, 'secureConnect');
  },
};
