import { randomInt } from 'node:crypto';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { afterTest } from '../../support/cleanup.js';
import { LOOPBACK } from '../../support/ports.js';

const FRAME_MS = 20;

/** Where the stream of that type in a description is to be sent. */
export function destinationIn(sdp, type = 'audio') {
  const [session, ...media] = sdp.split(/^(?=m=)/m);
  const section = media.find((one) => one.startsWith(`m=${type} `));
  const connection = /^c=IN IP[46] (\S+)/m;
  return { address: (connection.exec(section) ?? connection.exec(session))[1], port: Number(section.split(' ')[1]) };
}

/** One end of an RTP stream on loopback. */
export class RtpEnd {
  /** `{ type, payload, timestamp, from }` */
  received = [];
  #sequence = randomInt(10_000);
  #timestamp = 0;
  #ssrc = randomInt(2 ** 31);
  #timer;

  /** Its port is even, and the one above is its own too, so RTCP goes to no stranger. */
  static async open(address = LOOPBACK, cleanup = afterTest) {
    const bind = async (port) => {
      const socket = createSocket(address.includes(':') ? 'udp6' : 'udp4').bind(port, address);
      return once(socket, 'listening').then(
        () => socket,
        () => void socket.close(),
      );
    };
    for (let attempt = 0; attempt < 100; attempt++) {
      const port = 32_100 + 2 * randomInt(300);
      const sockets = await Promise.all([bind(port), bind(port + 1)]);
      if (!sockets.every(Boolean)) {
        for (const socket of sockets) socket?.close();
        continue;
      }
      const end = Object.assign(new RtpEnd(), { address, port, socket: sockets[0] });
      end.socket.on('message', (bytes, from) => {
        end.received.push({
          type: bytes[1] & 0x7f,
          timestamp: bytes.readUInt32BE(4),
          payload: bytes.subarray(12),
          from,
        });
      });
      cleanup(() => {
        end.stop();
        for (const socket of sockets) socket.close();
      });
      return end;
    }
    throw new Error(`Found no free pair of ports at ${address}.`);
  }

  /** `ticks` is how far the timestamp moves on afterwards. */
  send(to, type, payload, ticks = 0, marker = false) {
    const header = Buffer.from([0x80, type | (marker ? 0x80 : 0), ...Array(10).fill(0)]);
    header.writeUInt16BE(this.#sequence++ & 0xffff, 2);
    header.writeUInt32BE(this.#timestamp, 4);
    header.writeUInt32BE(this.#ssrc, 8);
    this.#timestamp += ticks;
    this.socket.send(Buffer.concat([header, payload]), to.port, to.address);
  }

  /** Sends the frames over and over, in place of any before. */
  play(to, type, frames, rate) {
    let count = 0;
    this.stop();
    this.#timer = setInterval(
      () => this.send(to, type, frames[count++ % frames.length], (rate * FRAME_MS) / 1000),
      FRAME_MS,
    );
  }

  stop() {
    clearInterval(this.#timer);
  }
}
